-- No index covers a column that a posting changes, so those updates stay within their page.
CREATE TABLE accounts (
    id              uuid        PRIMARY KEY,
    balance         bigint      NOT NULL DEFAULT 0,
    reserved        bigint      NOT NULL DEFAULT 0,
    overdraft_limit bigint      NOT NULL CHECK (overdraft_limit >= 0),
    -- Counts changes of status, for expected_version.
    version         bigint      NOT NULL DEFAULT 1,
    -- Counts every change, for the log.
    revision        bigint      NOT NULL DEFAULT 1,
    created_at      timestamptz NOT NULL,
    last_posted_at  timestamptz NOT NULL,
    currency        text        NOT NULL,
    status          text        NOT NULL DEFAULT 'active' CHECK (status IN ('active', 'frozen', 'closed')),
    owner           text        NOT NULL,
    name            text,
    external_id     text,
    metadata        jsonb       NOT NULL,
    CONSTRAINT never_overdrawn CHECK (reserved >= 0 AND balance - reserved + overdraft_limit >= 0),
    CONSTRAINT balance_within_limit CHECK (balance <= 9007199254740991),
    CONSTRAINT closed_is_empty CHECK (status <> 'closed' OR (balance = 0 AND reserved = 0))
) WITH (fillfactor = 70);

CREATE UNIQUE INDEX accounts_by_external_id ON accounts (external_id, owner) WHERE external_id IS NOT NULL;
CREATE INDEX accounts_by_owner ON accounts (owner, id);
CREATE INDEX accounts_by_currency ON accounts (currency, id);
CREATE INDEX accounts_by_status ON accounts (status, id) WHERE status <> 'active';

CREATE TABLE status_changes (
    account_id      uuid        NOT NULL REFERENCES accounts,
    id              uuid        NOT NULL,
    version         bigint      NOT NULL,
    created_at      timestamptz NOT NULL,
    previous_status text        NOT NULL,
    status          text        NOT NULL,
    changed_by      text        NOT NULL,
    reason          text,
    PRIMARY KEY (account_id, id)
);

-- What has been done for each leg of each saga, so that no intent is carried out twice under
-- different message ids. Never pruned. A leg in the state 'held' is a hold.
CREATE TABLE legs (
    saga_id         uuid     NOT NULL,
    amount          bigint   NOT NULL CHECK (amount > 0),
    attempt         integer  NOT NULL,
    leg             smallint NOT NULL,
    -- Null for settlement.
    account_id      uuid,
    -- Where a refund went, if not back to account_id.
    redirected_to   uuid,
    currency        text     NOT NULL,
    state           text     NOT NULL,
    refusal         jsonb,
    PRIMARY KEY (saga_id, leg)
);

CREATE INDEX holds ON legs (account_id, saga_id) WHERE state = 'held';

-- A posting moves money between its currency's transit account and one other: a customer's
-- account, or settlement where account_id is null. That other side gains `amount` and transit
-- gains its opposite, so a posting that doesn't balance can't be written.
CREATE TABLE postings (
    id                      uuid        NOT NULL,
    saga_id                 uuid        NOT NULL,
    amount                  bigint      NOT NULL CHECK (amount <> 0),
    -- Strictly rising within an account, which makes it the order of the statement.
    created_at              timestamptz NOT NULL,
    balance_after           bigint,
    account_id              uuid,
    counterparty_account_id uuid,
    leg                     smallint    NOT NULL,
    currency                text        NOT NULL,
    kind                    text        NOT NULL,
    description             text,
    CHECK ((account_id IS NULL) = (balance_after IS NULL))
);

CREATE UNIQUE INDEX statements ON postings (account_id, created_at);
-- Lets reconciliation hold each leg against its postings, and so see one that was paid twice.
CREATE INDEX postings_by_saga ON postings (saga_id);

-- The balances of transit and settlement, as the sum of several rows, so that there is none that
-- every transfer must lock. They are numeric because they sum many accounts.
CREATE TABLE book_totals (
    currency   text     NOT NULL,
    shard      smallint NOT NULL,
    in_transit numeric  NOT NULL,
    settlement numeric  NOT NULL,
    PRIMARY KEY (currency, shard)
) WITH (fillfactor = 10);

CREATE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on % is not allowed: the record is permanent', TG_OP, TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON postings
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON status_changes
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
CREATE TRIGGER never_pruned BEFORE DELETE OR TRUNCATE ON legs
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
