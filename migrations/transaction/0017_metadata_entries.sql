-- Whether the feed has told of the authorization of a payment with manual capture.
ALTER TABLE transactions ADD COLUMN has_authorized_event boolean NOT NULL DEFAULT false;

-- The index behind `metadata[KEY]=VALUE`. Unlike a GIN index, it gives the newest matches first,
-- so a value that most transactions have is found as quickly as a rare one.
CREATE TABLE transaction_metadata (
    entry          bytea NOT NULL,
    transaction_id uuid  NOT NULL,
    PRIMARY KEY (entry, transaction_id)
);

-- Different entries can share a digest, so a search checks the metadata too.
CREATE FUNCTION metadata_entry(key text, value text) RETURNS bytea LANGUAGE sql STABLE
RETURN substr(sha256(textsend(key || '=' || value)), 1, 8);

CREATE FUNCTION index_metadata() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO transaction_metadata
    SELECT metadata_entry(key, value), NEW.id FROM json_each_text(NEW.metadata)
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;

-- A trigger keeps it, so that it is right whichever release writes.
CREATE TRIGGER index_metadata AFTER INSERT ON transactions FOR EACH ROW
    WHEN (NEW.metadata IS NOT NULL) EXECUTE FUNCTION index_metadata();
