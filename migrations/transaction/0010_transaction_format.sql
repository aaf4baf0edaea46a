-- A replica leaves a transaction alone if its format is newer than the replica reads. A constant
-- default rewrites no row.
ALTER TABLE transactions ADD COLUMN format smallint NOT NULL DEFAULT 1;
