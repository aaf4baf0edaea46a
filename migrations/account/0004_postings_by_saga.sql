-- Lets reconciliation hold each leg against its postings, and so see one that was paid twice.
CREATE INDEX postings_by_saga ON postings (saga_id);
