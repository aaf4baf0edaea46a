-- no-transaction
-- in the background
CREATE INDEX CONCURRENTLY IF NOT EXISTS transactions_awaiting_bank ON transactions (announce_at)
    WHERE phase = 'awaiting_bank';
