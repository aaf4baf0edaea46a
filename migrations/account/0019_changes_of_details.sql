-- A row with `fields` records a change of details, and has the same status twice.
ALTER TABLE status_changes
    ADD COLUMN fields                   text[],
    ADD COLUMN role                     text,
    ADD COLUMN previous_overdraft_limit bigint,
    ADD COLUMN overdraft_limit          bigint;

-- An overdraft that was granted later, like any change of details, says nothing of who opened it.
CREATE OR REPLACE FUNCTION inferred_creator(account uuid, overdraft_limit bigint) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT CASE
        WHEN max(key_scope) <> '' THEN max(key_scope) COLLATE "default"
        WHEN coalesce((SELECT previous_overdraft_limit FROM status_changes
                       WHERE account_id = account AND previous_overdraft_limit IS NOT NULL
                       ORDER BY version LIMIT 1), inferred_creator.overdraft_limit) > 0
          OR count(*) > (SELECT count(*) FROM status_changes
                         WHERE account_id = account AND fields IS NULL) THEN 'staff'
    END
    FROM idempotency_keys WHERE resource_id = account;
END;
