CREATE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on % is not allowed: the record is permanent', TG_OP, TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON idempotency_keys
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

CREATE TRIGGER request_is_permanent
    BEFORE UPDATE OF id, type, customer, request OR DELETE OR TRUNCATE ON saga_states
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- What people did to a saga can only be added to. An entry may gain a field, but keeps those it has.
CREATE FUNCTION check_interventions() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    kept jsonb := NEW.decisions::jsonb -> 'interventions';
BEGIN
    IF EXISTS (
        SELECT FROM jsonb_array_elements(OLD.decisions::jsonb -> 'interventions')
                    WITH ORDINALITY AS earlier (entry, place)
        WHERE ((kept -> (place::integer - 1)) @> entry) IS NOT TRUE
    ) THEN
        RAISE EXCEPTION 'this UPDATE on saga_states is not allowed: the record is permanent';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER interventions_are_permanent AFTER UPDATE OF decisions ON saga_states FOR EACH ROW
    WHEN (strpos(OLD.decisions::text, '"interventions"') > 0)
    EXECUTE FUNCTION check_interventions();
