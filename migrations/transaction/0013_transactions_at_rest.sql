-- no-transaction
CREATE INDEX CONCURRENTLY IF NOT EXISTS transactions_at_rest ON transactions (announce_at)
    WHERE phase IN ('awaiting_capture', 'awaiting_customer', 'needs_attention');
