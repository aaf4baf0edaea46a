-- The request that would book what the provider has done by itself.
ALTER TABLE discrepancies ADD COLUMN suggested_reversal jsonb;

CREATE TRIGGER suggestion_is_permanent BEFORE UPDATE OF suggested_reversal ON discrepancies
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
