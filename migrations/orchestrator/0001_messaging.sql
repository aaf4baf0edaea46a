-- The tables behind crates/messaging. Every service has the same two.

-- One row holds all that one commit publishes to one topic: a row per message would make the
-- outbox the busiest table by far. A row is deleted once Kafka has acknowledged all of it.
CREATE TABLE outbox_events (
    id              bigint      GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic           text        NOT NULL,
    headers         json        NOT NULL,
    keys            bytea[]     NOT NULL,
    payloads        bytea[]     NOT NULL,
    message_count   integer     NOT NULL CHECK (message_count > 0),
    created_at      timestamptz NOT NULL DEFAULT now(),
    -- Until then, the row is left to whichever relay last took it.
    next_attempt_at timestamptz NOT NULL,
    retries         integer     NOT NULL DEFAULT 0,
    last_error      text
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false,
    toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 1000
);

-- The default compression is too slow for rows that live for milliseconds.
DO $$ BEGIN
    ALTER TABLE outbox_events ALTER keys SET STORAGE EXTERNAL, ALTER payloads SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    ALTER TABLE outbox_events ALTER keys SET STORAGE EXTERNAL, ALTER payloads SET STORAGE EXTERNAL;
END $$;

-- Event ids are UUIDv7, so pruning walks the primary key and needs no second index.
CREATE TABLE processed_events (
    event_id     uuid        PRIMARY KEY,
    processed_at timestamptz NOT NULL DEFAULT now()
);
