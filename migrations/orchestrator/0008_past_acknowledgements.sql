-- What an acknowledgement is about, to tell whether a recent run has looked for it. Where these
-- are null, only a full run can end it.
ALTER TABLE acknowledgements ADD about_kind text, ADD about_saga uuid;

UPDATE acknowledgements SET about_kind = kind, about_saga = saga_id
FROM discrepancies WHERE id = discrepancy_id;

-- Acknowledgements whose discrepancy has gone. If it comes again, it needs a person again.
CREATE TABLE past_acknowledgements (
    discrepancy_id  uuid        NOT NULL,
    -- The run that looked for the discrepancy and did not find it.
    gone_in         uuid        NOT NULL,
    created_at      timestamptz NOT NULL,
    acknowledged_by text        NOT NULL,
    reason          text        NOT NULL,
    PRIMARY KEY (discrepancy_id, gone_in)
);
