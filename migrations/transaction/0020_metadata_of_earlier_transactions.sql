-- in the background
INSERT INTO transaction_metadata
SELECT metadata_entry(key, value), id FROM transactions, json_each_text(metadata)
WHERE metadata IS NOT NULL
ORDER BY 1, 2
ON CONFLICT DO NOTHING;
