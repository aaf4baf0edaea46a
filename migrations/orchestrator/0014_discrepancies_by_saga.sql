-- no-transaction
CREATE INDEX CONCURRENTLY IF NOT EXISTS discrepancies_by_saga ON discrepancies (saga_id)
    WHERE saga_id IS NOT NULL;
