-- Runs take turns in id order, a page at a time, on whichever replica gets there first.
CREATE TABLE reconciliations (
    id                uuid        PRIMARY KEY,
    status            text        NOT NULL DEFAULT 'in_progress',
    scope             text        NOT NULL,
    -- Null for a scheduled run.
    requested_by      text,
    created_at        timestamptz NOT NULL DEFAULT now(),
    finished_at       timestamptz,
    -- What it covers and how far it has got. Null until its turn comes.
    progress          jsonb,
    -- A page is recorded only if this is still what it was when the page began.
    pages             bigint      NOT NULL DEFAULT 0,
    -- The end of a replica's lease on the current page, or of the pause before the next.
    next_page_at      timestamptz NOT NULL DEFAULT now(),
    failing_since     timestamptz,
    error             text,
    discrepancy_count bigint      NOT NULL DEFAULT 0,
    unrepaired_count  bigint      NOT NULL DEFAULT 0
);

CREATE INDEX reconciliations_in_progress ON reconciliations (id) WHERE status = 'in_progress';

-- When the schedule last started a run of each scope.
CREATE TABLE reconciliation_schedule (
    scope      text        PRIMARY KEY,
    started_at timestamptz NOT NULL DEFAULT now()
);

INSERT INTO reconciliation_schedule (scope) VALUES ('full'), ('recent');

CREATE TABLE discrepancies (
    reconciliation_id uuid    NOT NULL REFERENCES reconciliations,
    -- A digest of the finding, so it is the same in every run that finds it.
    id                uuid    NOT NULL,
    kind              text    NOT NULL,
    saga_id           uuid,
    account_id        uuid,
    detail            text    NOT NULL,
    repaired          boolean NOT NULL,
    -- Neither repaired nor acknowledged.
    needs_a_person    boolean NOT NULL,
    PRIMARY KEY (reconciliation_id, id)
);

CREATE INDEX discrepancies_by_urgency ON discrepancies (reconciliation_id, needs_a_person, id);

-- Discrepancies that a person has dealt with, and that will go on being found. Never pruned.
CREATE TABLE acknowledgements (
    discrepancy_id  uuid        PRIMARY KEY,
    created_at      timestamptz NOT NULL DEFAULT now(),
    acknowledged_by text        NOT NULL,
    reason          text        NOT NULL
);

-- Transactions that a run found still open, for the next to look at whatever their age.
CREATE TABLE rechecks (
    saga_id      uuid        PRIMARY KEY,
    seen_open_at timestamptz NOT NULL
);

-- The latest run that found this call's object in the provider's lists.
ALTER TABLE provider_calls ADD listed_in uuid;
