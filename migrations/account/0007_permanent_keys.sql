-- DELETE stays possible: a request that is refused after it took its key gives that back.
CREATE TRIGGER keys_are_permanent BEFORE UPDATE OR TRUNCATE ON idempotency_keys
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
