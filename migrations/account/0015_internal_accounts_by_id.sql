-- no-transaction
CREATE INDEX CONCURRENTLY IF NOT EXISTS accounts_by_kind ON accounts (kind, id)
    WHERE kind <> 'customer';
