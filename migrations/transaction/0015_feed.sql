-- The tables behind crates/web's feed.

-- All events of one commit, until they get their positions a moment later.
CREATE TABLE unsequenced_events (
    id         bigint      GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at timestamptz NOT NULL,
    ids        uuid[]      NOT NULL,
    types      text[]      NOT NULL,
    subjects   uuid[]      NOT NULL,
    details    text[]      NOT NULL
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false,
    toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 1000
);

-- These rows live for a second, so compressing them would only cost time.
ALTER TABLE unsequenced_events
    ALTER ids SET STORAGE EXTERNAL, ALTER types SET STORAGE EXTERNAL,
    ALTER subjects SET STORAGE EXTERNAL, ALTER details SET STORAGE EXTERNAL;

CREATE TABLE events (
    position   bigint           PRIMARY KEY,
    created_at timestamptz      NOT NULL,
    id         uuid             NOT NULL,
    subject    uuid             NOT NULL,
    type       text COLLATE "C" NOT NULL,
    detail     text
);

CREATE INDEX events_by_type ON events (type, position);

-- One row: the last position that was given, and the last event that was deleted.
CREATE TABLE feed_bounds (
    id              boolean PRIMARY KEY DEFAULT true CHECK (id),
    position        bigint  NOT NULL,
    pruned_position bigint  NOT NULL,
    pruned_id       uuid    NOT NULL
);

INSERT INTO feed_bounds VALUES (true, 0, 0, gen_random_uuid());
