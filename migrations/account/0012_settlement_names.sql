-- Where account_id is null: the name of the settlement book, or null for `external`.
ALTER TABLE postings ADD COLUMN settlement text;
