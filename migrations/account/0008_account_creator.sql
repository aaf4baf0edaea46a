-- Who opened the account, as role:subject. Null where format 1 opened it.
ALTER TABLE accounts ADD COLUMN created_by text;
