-- Messages that a service gave up on, from all four dead-letter topics. Never pruned.
CREATE TABLE dead_letters (
    id            uuid        PRIMARY KEY,
    created_at    timestamptz NOT NULL DEFAULT now(),
    -- Where the message was read.
    topic         text        NOT NULL,
    partition     integer     NOT NULL,
    "offset"      bigint      NOT NULL,
    key           bytea,
    payload       bytea,
    -- These three are known as far as the message could be decoded.
    message_type  text,
    saga_id       uuid,
    leg           smallint,
    error         text        NOT NULL,
    attempts      bigint      NOT NULL,
    status        text        NOT NULL DEFAULT 'open',
    closed_at     timestamptz,
    closed_by     text,
    closed_reason text,
    CHECK ((status = 'open') = (closed_at IS NULL) AND (closed_at IS NULL) = (closed_by IS NULL))
);

-- A step is sent again until it is answered, and each copy may fail like the first. A message that
-- is about a whole saga has its topic in place of a leg.
CREATE UNIQUE INDEX one_open_dead_letter_per_leg ON dead_letters (saga_id, coalesce(leg::text, topic))
    WHERE status = 'open';
CREATE INDEX dead_letters_by_status ON dead_letters (status, id);
CREATE INDEX dead_letters_by_saga ON dead_letters (saga_id, id);

-- How many sagas ended when, how, and how quickly. It feeds charts, and is no part of the books.
CREATE TABLE saga_activity (
    -- How long the period is: every saga is counted in its second and in its minute.
    seconds     integer     NOT NULL,
    start       timestamptz NOT NULL,
    has_failed  boolean     NOT NULL,
    latency_bin smallint    NOT NULL,
    sagas       bigint      NOT NULL,
    PRIMARY KEY (seconds, start, has_failed, latency_bin)
);
