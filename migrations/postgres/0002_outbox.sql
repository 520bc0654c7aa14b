-- One row for each recipient of a request. A change to the permission raises `revision` and makes
-- the row due again, so that the recipient's copy is brought up to date.
CREATE TABLE outbox (
    permission_id TEXT COLLATE "C" NOT NULL REFERENCES permissions ON DELETE CASCADE,
    channel       TEXT NOT NULL,
    recipient     TEXT NOT NULL,
    state         TEXT NOT NULL DEFAULT 'queued',
    revision      BIGINT NOT NULL DEFAULT 1,
    due_at        BIGINT,
    attempts      BIGINT NOT NULL DEFAULT 0,
    error         TEXT,
    sent_at       BIGINT,
    PRIMARY KEY (permission_id, channel, recipient)
);
CREATE INDEX outbox_due ON outbox (due_at) WHERE due_at IS NOT NULL;
