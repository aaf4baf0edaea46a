-- no-transaction
CREATE INDEX CONCURRENTLY IF NOT EXISTS sagas_moving ON saga_states (id)
    WHERE phase IN ('running', 'compensating');
