-- How many sagas await capture or need attention, so that nothing has to read them to count
-- them. Each session adds to one of several rows, and only their sum means anything.
CREATE TABLE resting_shards (
    shard            smallint PRIMARY KEY,
    awaiting_capture bigint   NOT NULL,
    needs_attention  bigint   NOT NULL,
    -- The XOR of their ids' hashes, with the seed 0 if held and 1 if parked. The transaction
    -- service and the orchestrator compare it.
    digest           bigint   NOT NULL
) WITH (fillfactor = 10);

CREATE VIEW resting AS
SELECT coalesce(sum(awaiting_capture), 0)::bigint AS awaiting_capture,
       coalesce(sum(needs_attention), 0)::bigint AS needs_attention,
       coalesce(bit_xor(digest), 0) AS digest
FROM resting_shards;

CREATE FUNCTION count_resting() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    was text := coalesce(OLD.phase, '');
    held integer := (NEW.phase = 'awaiting_capture')::integer - (was = 'awaiting_capture')::integer;
    parked integer := (NEW.phase = 'needs_attention')::integer - (was = 'needs_attention')::integer;
BEGIN
    INSERT INTO resting_shards AS total
    VALUES (pg_backend_pid() % 16, held, parked,
            (abs(held) * uuid_hash_extended(NEW.id, 0)) # (abs(parked) * uuid_hash_extended(NEW.id, 1)))
    ON CONFLICT (shard) DO UPDATE
    SET awaiting_capture = total.awaiting_capture + excluded.awaiting_capture,
        needs_attention = total.needs_attention + excluded.needs_attention,
        digest = total.digest # excluded.digest;
    RETURN NULL;
END $$;

-- Triggers keep the count, so that it is right whichever release writes. A transfer fires neither.
CREATE TRIGGER count_resting_inserts AFTER INSERT ON saga_states FOR EACH ROW
    WHEN (NEW.phase IN ('awaiting_capture', 'needs_attention'))
    EXECUTE FUNCTION count_resting();
CREATE TRIGGER count_resting_updates AFTER UPDATE OF phase ON saga_states FOR EACH ROW
    WHEN (NEW.phase <> OLD.phase AND (NEW.phase IN ('awaiting_capture', 'needs_attention')
                                      OR OLD.phase IN ('awaiting_capture', 'needs_attention')))
    EXECUTE FUNCTION count_resting();

-- Writers wait while this runs, so it must go by the index of these rows, and not read the table.
SET LOCAL enable_seqscan = off;
INSERT INTO resting_shards
SELECT 0, count(*) FILTER (WHERE phase = 'awaiting_capture'),
       count(*) FILTER (WHERE phase = 'needs_attention'),
       coalesce(bit_xor(uuid_hash_extended(id, (phase = 'needs_attention')::integer)), 0)
FROM saga_states WHERE phase IN ('awaiting_capture', 'needs_attention');
