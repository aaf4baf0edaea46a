-- Apart from the trigger on transactions: one statement writes to both tables, so a migration that
-- locked both could deadlock with it.
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON transaction_accounts
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
