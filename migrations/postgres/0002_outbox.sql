-- One row for each recipient of a request. A change to the permission raises `revision` and makes
-- the row due again, so that the recipient's copy is brought up to date.
CREATE TABLE outbox (
    permission_id TEXT COLLATE "C" NOT NULL REFERENCES permissions ON DELETE CASCADE,
    channel       TEXT NOT NULL,
    recipient     TEXT NOT NULL,
    state         TEXT NOT NULL DEFAULT 'queued',
    revision      BIGINT NOT NULL DEFAULT 1,
    due_at        BIGINT,
    holder        TEXT,
    leased_until  BIGINT NOT NULL DEFAULT 0,
    attempts      BIGINT NOT NULL DEFAULT 0,
    -- Since the last success.
    failures      BIGINT NOT NULL DEFAULT 0,
    error         TEXT,
    -- The channel's own note of what the recipient has, such as a message id.
    receipt       TEXT,
    sent_at       BIGINT,
    PRIMARY KEY (permission_id, channel, recipient)
);
CREATE INDEX outbox_due ON outbox (channel, recipient, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX outbox_telegram_messages ON outbox (receipt) WHERE channel = 'telegram';

-- Work that one node at a time may do.
CREATE TABLE leases (
    name         TEXT PRIMARY KEY,
    holder       TEXT NOT NULL,
    leased_until BIGINT NOT NULL
);
