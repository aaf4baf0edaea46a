CREATE TRIGGER request_is_permanent
    BEFORE UPDATE OF id, scope, requested_by, created_at OR DELETE OR TRUNCATE ON reconciliations
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- The lists of old runs are pruned.
CREATE TRIGGER finding_is_permanent
    BEFORE UPDATE OF reconciliation_id, id, kind, saga_id, account_id, detail, repaired ON discrepancies
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- One that ends is deleted, as it moves to past_acknowledgements.
CREATE TRIGGER never_edited BEFORE UPDATE OR TRUNCATE ON acknowledgements
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON past_acknowledgements
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

CREATE TRIGGER message_is_permanent
    BEFORE UPDATE OF id, created_at, topic, partition, "offset", key, payload, message_type, saga_id,
                     leg, error, attempts, is_verified
        OR DELETE OR TRUNCATE ON dead_letters
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
CREATE TRIGGER closing_is_permanent BEFORE UPDATE ON dead_letters FOR EACH ROW
    WHEN (OLD.status <> 'open') EXECUTE FUNCTION refuse_rewrite();

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON contradictions
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
