-- The table behind crates/web's idempotency. Keys never expire.
CREATE TABLE idempotency_keys (
    key         text COLLATE "C" NOT NULL,
    -- Whose key it is, such as customer:ada. Empty for those that services and operators share.
    key_scope   text COLLATE "C" NOT NULL,
    fingerprint uuid             NOT NULL,
    resource_id uuid             NOT NULL,
    PRIMARY KEY (key, key_scope)
);
