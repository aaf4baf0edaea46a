-- no-transaction
-- The keys that were used on an account show who opened it, where created_by is null.
CREATE INDEX CONCURRENTLY IF NOT EXISTS idempotency_keys_by_resource ON idempotency_keys (resource_id);
