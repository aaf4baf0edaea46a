CREATE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on % is not allowed: the record is permanent', TG_OP, TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON idempotency_keys
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- It fires only for a statement that sets one of these columns, so following a saga costs nothing.
CREATE TRIGGER request_is_permanent
    BEFORE UPDATE OF id, created_at, amount, type, currency, sources, destinations, idempotency_key,
                     actor, traceparent, customer, description, metadata, expires_at, original_id
        OR DELETE OR TRUNCATE ON transactions
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
