-- A replica leaves a transaction alone if its format is newer than the replica reads. A constant
-- default rewrites no row.
ALTER TABLE transactions ADD COLUMN format smallint NOT NULL DEFAULT 1;

-- It describes the request, which never changes.
CREATE TRIGGER format_is_permanent BEFORE UPDATE OF format ON transactions
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
