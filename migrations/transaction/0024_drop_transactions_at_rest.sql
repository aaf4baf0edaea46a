-- no-transaction
-- in the background
DROP INDEX CONCURRENTLY IF EXISTS transactions_at_rest;
