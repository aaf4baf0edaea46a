-- Who opened an account that has no created_by, as far as the stored rows prove it; else null.
--   * A customer's only keyed request in this schema opens an account, and the key's scope is
--     customer:SUBJECT.
--   * Only staff can grant an overdraft.
--   * Staff's keys name no subject, and each either opened the account or changed its status.
CREATE FUNCTION inferred_creator(account uuid, overdraft_limit bigint) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT CASE
        WHEN max(key_scope) <> '' THEN max(key_scope) COLLATE "default"
        WHEN overdraft_limit > 0
          OR count(*) > (SELECT count(*) FROM status_changes WHERE account_id = account) THEN 'staff'
    END
    FROM idempotency_keys WHERE resource_id = account;
END;
