-- The accounts whose balance was ever changed without a posting, which only a person's SQL does. The
-- trial balance adds up postings, and reads these accounts too, so that it shows such a change.
CREATE TABLE edited_balances (account_id uuid PRIMARY KEY);

CREATE FUNCTION note_edited_balance() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO edited_balances VALUES (NEW.id) ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;

CREATE TRIGGER note_edited_balance AFTER UPDATE OF balance ON accounts FOR EACH ROW
    WHEN (NEW.balance <> OLD.balance AND NEW.last_posted_at = OLD.last_posted_at)
    EXECUTE FUNCTION note_edited_balance();
