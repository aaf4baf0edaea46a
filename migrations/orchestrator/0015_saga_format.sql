-- A replica leaves a saga alone if its format is newer than the replica reads. A constant default
-- rewrites no row.
ALTER TABLE saga_states ADD COLUMN format smallint NOT NULL DEFAULT 1;
