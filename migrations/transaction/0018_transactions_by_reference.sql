-- no-transaction
-- in the background
CREATE INDEX CONCURRENTLY IF NOT EXISTS transactions_by_reference ON transactions (reference, id)
    WHERE reference IS NOT NULL;
