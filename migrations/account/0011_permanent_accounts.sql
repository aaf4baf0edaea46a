-- Another owner or currency would hand over or revalue the balance, and leave no posting behind.
CREATE TRIGGER identity_is_permanent
    BEFORE UPDATE OF id, created_at, created_by, owner, currency OR DELETE OR TRUNCATE ON accounts
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
