-- no-transaction
-- in the background
CREATE INDEX CONCURRENTLY IF NOT EXISTS transactions_not_moving ON transactions (announce_at)
    WHERE phase IN ('awaiting_bank', 'awaiting_capture', 'awaiting_customer', 'needs_attention');
