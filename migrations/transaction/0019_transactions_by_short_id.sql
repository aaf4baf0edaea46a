-- no-transaction
-- in the background
-- The few open ones are left out, so that a transfer writes to this index only once.
CREATE INDEX CONCURRENTLY IF NOT EXISTS transactions_by_short_id ON transactions (short_id(id))
    WHERE status <> 'in_progress';
