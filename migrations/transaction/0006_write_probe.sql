-- Each replica updates this one row every second, to learn whether the database takes writes.
CREATE TABLE write_probe (
    id         boolean     PRIMARY KEY DEFAULT true CHECK (id),
    written_at timestamptz NOT NULL
);
