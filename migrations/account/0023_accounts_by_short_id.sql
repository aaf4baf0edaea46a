-- no-transaction
-- in the background
CREATE INDEX CONCURRENTLY IF NOT EXISTS accounts_by_short_id ON accounts (short_id(id));
