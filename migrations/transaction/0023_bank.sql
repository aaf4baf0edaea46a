-- For a withdrawal to a bank account: how the payment has ended. Each announcement carries it.
ALTER TABLE transactions ADD COLUMN bank_outcome json;

-- Whatever changes an account's files, payouts or entries first locks its row here. Only a cancel
-- doesn't: it races a payment file for the payout's own row.
CREATE TABLE bank_accounts (
    id                  uuid        PRIMARY KEY,
    name                text        NOT NULL,
    currency            text        NOT NULL,
    iban                text,
    number              text,
    bic                 text,
    suspense_account_id uuid        NOT NULL UNIQUE,
    -- Derived from the statements, for the alert.
    missing_statements  bigint      NOT NULL DEFAULT 0,
    created_by          text        NOT NULL,
    created_at          timestamptz NOT NULL,
    CHECK (iban IS NOT NULL OR number IS NOT NULL)
);

CREATE TABLE payment_files (
    id              uuid        PRIMARY KEY,
    bank_account_id uuid        NOT NULL REFERENCES bank_accounts,
    batch_id        text        NOT NULL UNIQUE,
    format          text        NOT NULL,
    execution_date  date        NOT NULL,
    payments        bigint      NOT NULL,
    amount          bigint      NOT NULL,
    sha256          text        NOT NULL,
    voided          json,
    created_by      text        NOT NULL,
    created_at      timestamptz NOT NULL
);

CREATE TRIGGER content_is_permanent
    BEFORE UPDATE OF id, bank_account_id, batch_id, format, execution_date, payments, amount, sha256,
                     created_by, created_at
        OR DELETE OR TRUNCATE ON payment_files
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- A file's XML, in pieces, so that no connection and no download holds all of it.
CREATE TABLE payment_file_pieces (
    payment_file_id uuid    NOT NULL REFERENCES payment_files,
    number          integer NOT NULL,
    content         bytea   NOT NULL,
    PRIMARY KEY (payment_file_id, number)
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON payment_file_pieces
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- A withdrawal to a bank account, once its account has been debited.
CREATE TABLE bank_payouts (
    id              uuid    PRIMARY KEY,
    bank_account_id uuid    NOT NULL,
    amount          bigint  NOT NULL,
    status          text    NOT NULL DEFAULT 'waiting',
    payment_file_id uuid,
    outcome         jsonb,
    -- Whether the outcome has yet to be sent to the saga.
    is_outcome_due  boolean NOT NULL DEFAULT false,
    debit_entry_id  uuid,
    return_entry_id uuid,
    CHECK ((payment_file_id IS NULL) = (status = 'waiting') OR status = 'canceled'),
    CHECK ((outcome IS NULL) = (status IN ('waiting', 'filed', 'accepted')))
);

CREATE INDEX bank_payouts_by_status ON bank_payouts (status, bank_account_id, id);
CREATE INDEX bank_payouts_by_file ON bank_payouts (payment_file_id, status) WHERE payment_file_id IS NOT NULL;
CREATE INDEX bank_payouts_due ON bank_payouts (bank_account_id, id) WHERE is_outcome_due;

CREATE TRIGGER in_one_file_with_one_outcome BEFORE UPDATE ON bank_payouts FOR EACH ROW
    WHEN ((OLD.payment_file_id IS NOT NULL AND NEW.payment_file_id IS DISTINCT FROM OLD.payment_file_id)
          OR (OLD.outcome IS NOT NULL AND NEW.outcome IS DISTINCT FROM OLD.outcome))
    EXECUTE FUNCTION refuse_rewrite();
CREATE TRIGGER never_pruned BEFORE DELETE OR TRUNCATE ON bank_payouts
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- Each upload, and the answer that it got. The file itself is not kept.
CREATE TABLE bank_files (
    id     uuid PRIMARY KEY,
    answer json NOT NULL
);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON bank_files
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- A notification has no balances.
CREATE TABLE bank_statements (
    id              uuid    PRIMARY KEY,
    bank_account_id uuid    NOT NULL REFERENCES bank_accounts,
    bank_file_id    uuid    NOT NULL,
    digest          uuid    NOT NULL,
    is_mt940        boolean NOT NULL,
    name            text    NOT NULL,
    sequence_number bigint,
    opening_balance bigint,
    opening_date    date,
    closing_balance bigint,
    closing_date    date,
    first_date      date    NOT NULL,
    last_date       date    NOT NULL,
    UNIQUE (bank_account_id, digest)
);

CREATE INDEX bank_statements_with_balances ON bank_statements (bank_account_id) WHERE closing_date IS NOT NULL;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON bank_statements
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- The fields of `domain::bank::Entry`. `status` and `difference` are derived from them.
CREATE TABLE bank_entries (
    id                uuid    PRIMARY KEY,
    bank_account_id   uuid    NOT NULL,
    bank_file_id      uuid    NOT NULL,
    total_id          uuid    NOT NULL,
    amount            bigint  NOT NULL CHECK (amount <> 0),
    total_amount      bigint  NOT NULL,
    difference        bigint  NOT NULL,
    booking_date      date    NOT NULL,
    is_mt940          boolean NOT NULL,
    is_notified       boolean NOT NULL,
    is_return         boolean NOT NULL,
    statement_id      uuid,
    statement_day     date,
    due_at            timestamptz,
    target_id         uuid,
    transaction_id    uuid,
    target            text    NOT NULL,
    place             text    NOT NULL,
    moving_to         text,
    status            text    NOT NULL,
    actor             text    NOT NULL,
    note              text,
    assignment        json,
    total_reference   text,
    bank_reference    text,
    end_to_end_id     text,
    batch_id          text,
    return_reason     text,
    counterparty_name text,
    counterparty_iban text,
    text              text
);

CREATE INDEX bank_entries_by_day ON bank_entries (bank_account_id, booking_date);
CREATE INDEX bank_entries_by_status ON bank_entries (status, id) WHERE status <> 'matched';
CREATE INDEX bank_entries_due ON bank_entries (bank_account_id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX bank_entries_that_differ ON bank_entries (bank_account_id, id) WHERE difference <> 0;
-- One transaction stands for one entry.
CREATE UNIQUE INDEX bank_entries_by_reversal ON bank_entries (transaction_id) WHERE target = 'reversal';
CREATE UNIQUE INDEX bank_entries_by_recorded ON bank_entries (target_id) WHERE target = 'recorded';

CREATE TRIGGER never_pruned BEFORE DELETE OR TRUNCATE ON bank_entries
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();

-- The sum of the entries that statements have shown, by `statement_day`. Derived, so that finding a
-- missing statement reads no entry.
CREATE TABLE bank_days (
    bank_account_id uuid    NOT NULL,
    day             date    NOT NULL,
    net             numeric NOT NULL,
    PRIMARY KEY (bank_account_id, day)
);
