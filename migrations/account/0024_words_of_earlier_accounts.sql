-- no-transaction
-- in the background
-- It locks no account. No name can change meanwhile, since a PATCH waits for this to end.
-- In batches, since one long transaction would hold up vacuums and other services' index builds.
DO $$
DECLARE
    done  uuid := '00000000-0000-0000-0000-000000000000';
    batch uuid[];
BEGIN
    LOOP
        batch := ARRAY(SELECT id FROM accounts WHERE id > done ORDER BY id LIMIT 10000);
        INSERT INTO account_words
        SELECT word, id FROM accounts, indexed_words(names_of(accounts)) AS word
        WHERE id BETWEEN batch[1] AND batch[cardinality(batch)]
        ORDER BY word COLLATE "C", id
        ON CONFLICT DO NOTHING;
        COMMIT;
        EXIT WHEN cardinality(batch) < 10000;
        done := batch[10000];
    END LOOP;
END $$;
