-- `transactions` is locked before the counts, as its writers do.
CREATE OR REPLACE TRIGGER count_resting_inserts AFTER INSERT ON transactions FOR EACH ROW
    WHEN (NEW.phase NOT IN ('accepted', 'running', 'compensating', 'done'))
    EXECUTE FUNCTION count_resting();
CREATE OR REPLACE TRIGGER count_resting_updates AFTER UPDATE OF phase ON transactions FOR EACH ROW
    WHEN (NEW.phase <> OLD.phase
          AND (NEW.phase NOT IN ('accepted', 'running', 'compensating', 'done')
               OR OLD.phase NOT IN ('accepted', 'running', 'compensating', 'done')))
    EXECUTE FUNCTION count_resting();

-- In the digest, these have the seed 3.
ALTER TABLE resting_shards ADD COLUMN awaiting_bank bigint NOT NULL DEFAULT 0;

CREATE OR REPLACE VIEW resting AS
SELECT coalesce(sum(awaiting_capture), 0)::bigint AS awaiting_capture,
       coalesce(sum(needs_attention), 0)::bigint AS needs_attention,
       coalesce(bit_xor(digest), 0) AS digest,
       coalesce(sum(awaiting_customer), 0)::bigint AS awaiting_customer,
       coalesce(sum(awaiting_bank), 0)::bigint AS awaiting_bank
FROM resting_shards;

CREATE OR REPLACE FUNCTION count_resting() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    was text := coalesce(OLD.phase, '');
    held integer := (NEW.phase = 'awaiting_capture')::integer - (was = 'awaiting_capture')::integer;
    parked integer := (NEW.phase = 'needs_attention')::integer - (was = 'needs_attention')::integer;
    asked integer := (NEW.phase = 'awaiting_customer')::integer - (was = 'awaiting_customer')::integer;
    at_bank integer := (NEW.phase = 'awaiting_bank')::integer - (was = 'awaiting_bank')::integer;
BEGIN
    INSERT INTO resting_shards AS total
    VALUES (pg_backend_pid() % 16, held, parked,
            (abs(held) * uuid_hash_extended(NEW.id, 0)) # (abs(parked) * uuid_hash_extended(NEW.id, 1))
                # (abs(asked) * uuid_hash_extended(NEW.id, 2))
                # (abs(at_bank) * uuid_hash_extended(NEW.id, 3)),
            asked, at_bank)
    ON CONFLICT (shard) DO UPDATE
    SET awaiting_capture = total.awaiting_capture + excluded.awaiting_capture,
        needs_attention = total.needs_attention + excluded.needs_attention,
        awaiting_customer = total.awaiting_customer + excluded.awaiting_customer,
        awaiting_bank = total.awaiting_bank + excluded.awaiting_bank,
        digest = total.digest # excluded.digest;
    RETURN NULL;
END $$;
