-- no-transaction
CREATE INDEX CONCURRENTLY IF NOT EXISTS accounts_in_debt ON accounts (id) WHERE debt > 0;
