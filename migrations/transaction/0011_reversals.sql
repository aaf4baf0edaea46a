ALTER TABLE transactions
    ADD COLUMN reference  text,
    -- For a reversal, whose original_id is what it books backwards.
    ADD COLUMN reason     text,
    ADD COLUMN force      text,
    -- From its saga: who got what of a partial capture, and a hold that a card has cut short.
    ADD COLUMN departures json;

CREATE TRIGGER terms_are_permanent BEFORE UPDATE OF reference, reason, force ON transactions
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
