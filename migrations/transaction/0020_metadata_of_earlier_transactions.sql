-- no-transaction
-- in the background
-- In batches, since one long transaction would hold up vacuums and other services' index builds.
DO $$
DECLARE
    done  uuid := '00000000-0000-0000-0000-000000000000';
    batch uuid[];
BEGIN
    LOOP
        batch := ARRAY(SELECT id FROM transactions WHERE id > done ORDER BY id LIMIT 10000);
        INSERT INTO transaction_metadata
        SELECT metadata_entry(key, value), id FROM transactions, json_each_text(metadata)
        WHERE id BETWEEN batch[1] AND batch[cardinality(batch)] AND metadata IS NOT NULL
        ORDER BY 1, 2
        ON CONFLICT DO NOTHING;
        COMMIT;
        EXIT WHEN cardinality(batch) < 10000;
        done := batch[10000];
    END LOOP;
END $$;
