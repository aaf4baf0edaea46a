-- While a topic's window is open, unsigned messages on it are accepted: they come from processes
-- that an upgrade has not replaced yet. A schema that is not in use yet gets no window.
CREATE TABLE upgrade_windows (
    topic           text        PRIMARY KEY,
    opened_at       timestamptz NOT NULL DEFAULT now(),
    first_signed_at timestamptz
);

INSERT INTO upgrade_windows (topic)
SELECT unnest(ARRAY['saga.events']) WHERE EXISTS (SELECT FROM transactions);
