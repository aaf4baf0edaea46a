ALTER TABLE accounts ADD COLUMN display_name text;

-- The index behind `q`. Triggers keep it, so that it is right whichever release opens an account.
CREATE TABLE account_words (
    word       text COLLATE "C" NOT NULL,
    account_id uuid             NOT NULL,
    PRIMARY KEY (word, account_id)
-- A search reads the index alone only where a vacuum has been.
) WITH (autovacuum_vacuum_insert_scale_factor = 0.01);

CREATE FUNCTION names_of(account accounts) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN account.owner || coalesce(' ' || account.name, '') || coalesce(' ' || account.display_name, '')
    || coalesce(' ' || account.external_id, '');

-- A word is cut short, since an index entry's size is limited.
CREATE FUNCTION indexed_words(words text) RETURNS SETOF text LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT DISTINCT left(word, 40) COLLATE "C" FROM unnest(words_of(words)) AS word;
END;

CREATE FUNCTION index_account_words() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'UPDATE' THEN
        DELETE FROM account_words
        WHERE account_id = OLD.id AND word = ANY (ARRAY(SELECT indexed_words(names_of(OLD))));
    END IF;
    INSERT INTO account_words SELECT word, NEW.id FROM indexed_words(names_of(NEW)) AS word
    ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;

CREATE TRIGGER index_words AFTER INSERT OR UPDATE OF name, display_name, external_id ON accounts
    FOR EACH ROW EXECUTE FUNCTION index_account_words();
