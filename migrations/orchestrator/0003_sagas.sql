CREATE TABLE saga_states (
    id          uuid        PRIMARY KEY,
    updated_at  timestamptz NOT NULL,
    -- When to send an unanswered command again, if the pace of replies allows.
    resend_at   timestamptz,
    -- When a hold expires, a card takes too long, or a parked step is tried again.
    deadline_at timestamptz,
    version     integer     NOT NULL,
    type        text        NOT NULL,
    status      text        NOT NULL,
    phase       text        NOT NULL,
    customer    text,
    -- The accounts whose unfreezing would let a parked step go on.
    waiting_for uuid[],
    -- What was asked. Never changes.
    request     json        NOT NULL,
    -- What was decided: the failure, the capture, provider ids, people's actions. Never pruned.
    decisions   json        NOT NULL,
    -- Null once pruned.
    steps       json
);

-- A saga that ends leaves dead entries in the indexes of open ones, which readers must step over.
-- By default they would pile up until they matched a fifth of all history.
ALTER TABLE saga_states SET (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 50000);

-- All but the first three are empty, or nearly so, for transfers that complete.
CREATE INDEX sagas_to_resend ON saga_states (resend_at) WHERE resend_at IS NOT NULL;
CREATE INDEX sagas_to_prune ON saga_states (updated_at) WHERE phase = 'done' AND steps IS NOT NULL;
CREATE INDEX sagas_in_progress ON saga_states (id) WHERE status = 'in_progress';
CREATE INDEX sagas_with_deadline ON saga_states (deadline_at) WHERE deadline_at IS NOT NULL;
CREATE INDEX sagas_failed ON saga_states (id) WHERE status = 'failed';
CREATE INDEX sagas_by_phase ON saga_states (phase, id) WHERE phase NOT IN ('running', 'done');
CREATE INDEX sagas_by_type ON saga_states (type, id) WHERE type <> 'transfer';
CREATE INDEX sagas_failed_by_type ON saga_states (type, id) WHERE status = 'failed' AND type <> 'transfer';
CREATE INDEX sagas_by_customer ON saga_states (customer, id) WHERE customer IS NOT NULL;

-- The stored intent behind every call to the provider, and what came of it. Never pruned.
CREATE TABLE provider_calls (
    saga_id     uuid        NOT NULL,
    leg         smallint    NOT NULL,
    attempt     integer     NOT NULL,
    operation   text        NOT NULL,
    call        jsonb       NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT now(),
    -- Raised before each try begins, so that the next knows that this one may have acted.
    tries       integer     NOT NULL DEFAULT 0,
    -- Null once the outcome is known.
    next_try_at timestamptz DEFAULT now(),
    outcome     jsonb,
    PRIMARY KEY (saga_id, leg, attempt, operation),
    CHECK ((outcome IS NULL) <> (next_try_at IS NULL))
);

CREATE INDEX provider_calls_due ON provider_calls (next_try_at) WHERE next_try_at IS NOT NULL;

-- Replies that contradicted their saga's record.
CREATE TABLE contradictions (
    saga_id    uuid        NOT NULL,
    detail     text        NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (saga_id, detail)
);

CREATE INDEX contradictions_by_time ON contradictions (created_at);
