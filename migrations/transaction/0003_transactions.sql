CREATE TABLE transactions (
    -- What was asked. Never changes.
    id              uuid        PRIMARY KEY,
    created_at      timestamptz NOT NULL,
    amount          bigint      NOT NULL CHECK (amount > 0),
    type            text        NOT NULL,
    currency        text        NOT NULL,
    sources         json        NOT NULL,
    destinations    json        NOT NULL,
    idempotency_key text        NOT NULL,
    actor           text        NOT NULL,
    traceparent     text,
    customer        text,
    description     text,
    metadata        json,
    expires_at      timestamptz,
    -- For a refund: the payment or transfer that it gives back.
    original_id     uuid,

    -- How its saga stood when last heard from.
    saga_version    integer     NOT NULL DEFAULT 0,
    status          text        NOT NULL DEFAULT 'in_progress',
    phase           text        NOT NULL DEFAULT 'accepted',
    captured        json,
    failure         json,
    finished_at     timestamptz,
    -- When to announce it again, if no outcome has come by then.
    announce_at     timestamptz,

    CHECK ((status = 'in_progress') = (announce_at IS NOT NULL))
);

-- A transaction that ends leaves dead entries in the indexes of open ones, which readers must step
-- over. By default they would pile up until they matched a fifth of all history.
ALTER TABLE transactions SET (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 50000);

-- A transfer that completes is only ever in the first two, and only until it does.
CREATE INDEX transactions_moving ON transactions (announce_at)
    WHERE phase IN ('accepted', 'running', 'compensating');
CREATE INDEX transactions_in_progress ON transactions (id) WHERE status = 'in_progress';
CREATE INDEX transactions_resting ON transactions (announce_at)
    WHERE phase IN ('awaiting_capture', 'needs_attention');
CREATE INDEX transactions_failed ON transactions (id) WHERE status = 'failed';
CREATE INDEX transactions_by_type ON transactions (type, id) WHERE type <> 'transfer';
CREATE INDEX transactions_failed_by_type ON transactions (type, id)
    WHERE status = 'failed' AND type <> 'transfer';
CREATE INDEX transactions_by_customer ON transactions (customer, id) WHERE customer IS NOT NULL;
CREATE INDEX refunds_by_original ON transactions (original_id) WHERE original_id IS NOT NULL;

-- The accounts that each transaction names.
CREATE TABLE transaction_accounts (
    account_id     uuid NOT NULL,
    transaction_id uuid NOT NULL,
    PRIMARY KEY (account_id, transaction_id)
);
