-- no-transaction
-- in the background
CREATE INDEX CONCURRENTLY IF NOT EXISTS postings_by_time ON postings (created_at, id);
