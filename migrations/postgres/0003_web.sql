-- What a browser can show in place of a key: a one-time sign-in link, or the session that it opens.
CREATE TABLE passes (
    hash       BYTEA PRIMARY KEY,
    kind       TEXT NOT NULL,
    key_id     TEXT NOT NULL REFERENCES keys,
    expires_at BIGINT NOT NULL
);
CREATE INDEX passes_by_expiry ON passes (expires_at);
