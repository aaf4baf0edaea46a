CREATE TRIGGER call_is_permanent
    BEFORE UPDATE OF saga_id, leg, attempt, operation, call, created_at OR DELETE OR TRUNCATE
    ON provider_calls FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

CREATE TRIGGER outcome_is_permanent BEFORE UPDATE OF outcome ON provider_calls FOR EACH ROW
    WHEN (OLD.outcome IS NOT NULL) EXECUTE FUNCTION refuse_rewrite();
