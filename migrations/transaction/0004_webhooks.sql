CREATE TABLE webhook_endpoints (
    id          uuid        PRIMARY KEY,
    created_at  timestamptz NOT NULL,
    url         text        NOT NULL,
    event_types text[]      NOT NULL,
    signing_key bytea       NOT NULL
);

-- Every read goes through webhook_endpoints, so deleting an endpoint hides and stops its
-- deliveries at once, however many they are. Pruning removes them later.
CREATE TABLE webhook_deliveries (
    id                   uuid        PRIMARY KEY,
    endpoint_id          uuid        NOT NULL,
    transaction_id       uuid        NOT NULL,
    created_at           timestamptz NOT NULL,
    give_up_at           timestamptz NOT NULL,
    -- While an attempt is under way, the end of its lease.
    next_attempt_at      timestamptz,
    last_attempt_at      timestamptz,
    attempts             integer     NOT NULL DEFAULT 0,
    -- Since it was queued or resent. It sets the pause before the next attempt.
    failures             integer     NOT NULL DEFAULT 0,
    last_response_status integer,
    event_type           text        NOT NULL,
    status               text        NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'delivered', 'failed')),
    last_error           text,
    -- The very bytes that are signed and sent.
    payload              text        NOT NULL,
    UNIQUE (transaction_id, endpoint_id, event_type),
    CHECK ((status = 'pending') = (next_attempt_at IS NOT NULL))
);

CREATE INDEX webhook_deliveries_due ON webhook_deliveries (endpoint_id, next_attempt_at)
    WHERE next_attempt_at IS NOT NULL;
CREATE INDEX webhook_deliveries_by_endpoint ON webhook_deliveries (endpoint_id, id);
CREATE INDEX webhook_deliveries_by_status ON webhook_deliveries (endpoint_id, status, id);
