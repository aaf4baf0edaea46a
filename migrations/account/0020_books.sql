-- Who asked for the posting's transaction, as role:subject. Null where format 1 posted it.
ALTER TABLE postings ADD COLUMN created_by text;

-- One row. No posting can be written with a time before `closed_before`. Once the writers that
-- began earlier have ended too, `final_before` follows.
CREATE TABLE ledger_closing (
    id            boolean     PRIMARY KEY DEFAULT true CHECK (id),
    closed_before timestamptz NOT NULL,
    final_before  timestamptz NOT NULL CHECK (final_before <= closed_before)
);

INSERT INTO ledger_closing VALUES (true, 'epoch', 'epoch');

-- Every release repeats a batch that fails with this code, and then takes the time anew.
CREATE FUNCTION refuse_backdating() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF EXISTS (SELECT FROM posted WHERE created_at < (SELECT closed_before FROM ledger_closing WHERE id))
    THEN
        RAISE serialization_failure USING MESSAGE = 'a posting is dated before the books were closed';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER not_backdated AFTER INSERT ON postings REFERENCING NEW TABLE AS posted
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_backdating();

-- The sums of all postings before `until`, so that a trial balance need read only later ones. They
-- are derived: delete the newest, or all, and the service makes them again.
CREATE TABLE checkpoints (
    until    timestamptz NOT NULL,
    currency text        NOT NULL,
    -- customers, internal or settlement:NAME. Transit has the opposite of their sum.
    book     text        NOT NULL,
    balance  numeric     NOT NULL,
    PRIMARY KEY (until, currency, book)
);

CREATE TABLE seals (
    until         timestamptz PRIMARY KEY,
    since         timestamptz CHECK (since < until),
    created_at    timestamptz NOT NULL,
    id            uuid        NOT NULL UNIQUE,
    postings      bigint      NOT NULL,
    hash          text        NOT NULL,
    previous_hash text,
    signature     text        NOT NULL,
    public_key    text        NOT NULL
);

-- Of replicas that seal at the same moment, only one extends the chain.
CREATE UNIQUE INDEX seals_by_previous_hash ON seals (coalesce(previous_hash, ''));

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON seals
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
