CREATE TRIGGER identity_is_permanent BEFORE UPDATE OF saga_id, leg, currency ON legs
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- One batch of commands can take a leg through several states, and only the last is written.
CREATE FUNCTION check_leg_terms() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    is_partial_debit boolean :=
        OLD.state = 'held' AND NEW.state IN ('debited', 'refunded') AND NEW.amount < OLD.amount;
    is_new_attempt boolean := NEW.attempt > OLD.attempt;
    -- Only a payment to settlement can be reversed, and then made to another account.
    is_final boolean := OLD.state IN ('refused', 'tombstone', 'released')
        OR (OLD.state IN ('credited', 'refunded')
            AND coalesce(OLD.redirected_to, OLD.account_id) IS NOT NULL);
BEGIN
    IF (is_final AND NEW IS DISTINCT FROM OLD)
        OR (NEW.state = 'held' AND OLD.state <> 'held')
        OR (NEW.amount <> OLD.amount AND NOT is_partial_debit)
        OR (NEW.account_id IS DISTINCT FROM OLD.account_id
            AND NOT (is_new_attempt AND OLD.state IN ('unpaid', 'credited')))
        OR (NEW.redirected_to IS DISTINCT FROM OLD.redirected_to AND NOT is_new_attempt)
    THEN
        RAISE EXCEPTION 'this UPDATE on legs is not allowed: the record is permanent';
    END IF;
    RETURN NULL;
END $$;

-- The condition spares the function the usual update, in which a hold is debited in full.
CREATE TRIGGER terms_are_permanent AFTER UPDATE ON legs FOR EACH ROW
    WHEN (OLD.state <> 'held' OR NEW.amount <> OLD.amount
          OR NEW.account_id IS DISTINCT FROM OLD.account_id)
    EXECUTE FUNCTION check_leg_terms();
