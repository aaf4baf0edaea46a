-- Constant defaults rewrite no row, and every row already meets the checks, so none is read.
ALTER TABLE accounts
    ADD COLUMN kind text NOT NULL DEFAULT 'customer',
    -- By how much forced refunds and reversals have left the account short. Only they raise it, so
    -- any other change that would overdraw the account, or deepen its debt, fails the check below.
    ADD COLUMN debt bigint NOT NULL DEFAULT 0,
    ADD CONSTRAINT kind_is_known CHECK (kind IN ('customer', 'internal')) NOT VALID,
    DROP CONSTRAINT never_overdrawn,
    ADD CONSTRAINT never_overdrawn
        CHECK (reserved >= 0 AND debt = greatest(0, reserved - balance - overdraft_limit)) NOT VALID;

CREATE TRIGGER kind_is_permanent BEFORE UPDATE OF kind ON accounts
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite();
