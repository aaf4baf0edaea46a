-- no-transaction
DROP INDEX CONCURRENTLY IF EXISTS transactions_resting;
