-- in the background
-- It locks no account. No name can change meanwhile, since a PATCH waits for this to end.
INSERT INTO account_words
SELECT word, id FROM accounts, indexed_words(names_of(accounts)) AS word
ORDER BY word COLLATE "C", id
ON CONFLICT DO NOTHING;
