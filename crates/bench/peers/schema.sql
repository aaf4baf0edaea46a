-- The peers' books. As in Remit's runs, accounts start empty and may go deep into overdraft.
DROP SCHEMA IF EXISTS peer CASCADE;
CREATE SCHEMA peer;

CREATE TABLE peer.accounts (
    number   integer PRIMARY KEY,
    balance  bigint NOT NULL DEFAULT 0,
    reserved bigint NOT NULL DEFAULT 0 CHECK (reserved >= 0),
    CHECK (balance - reserved >= -1000000000000)
) WITH (fillfactor = 70);

-- Both the statement and what makes a repeat harmless.
CREATE TABLE peer.postings (
    transfer uuid,
    step     text,
    account  integer NOT NULL,
    amount   bigint NOT NULL,
    PRIMARY KEY (transfer, step)
);

-- The plain SQL transfer: one round trip, one commit.
CREATE FUNCTION peer.transfer(id uuid, payer integer, payee integer, amount bigint)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- Updating the lower account first rules out deadlocks.
    to_lower bigint := CASE WHEN payee < payer THEN amount ELSE -amount END;
BEGIN
    INSERT INTO peer.postings VALUES (id, 'debit', payer, amount), (id, 'credit', payee, amount)
    ON CONFLICT DO NOTHING;
    IF FOUND THEN
        UPDATE peer.accounts SET balance = balance + to_lower WHERE number = least(payer, payee);
        UPDATE peer.accounts SET balance = balance - to_lower WHERE number = greatest(payer, payee);
    END IF;
END
$$;
