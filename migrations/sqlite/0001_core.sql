-- Times are microseconds since the Unix epoch.

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;

-- Rows are never deleted: nodes notice a change by counting them.
CREATE TABLE keys (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,
    labels     TEXT NOT NULL,
    hash       BLOB NOT NULL UNIQUE,
    created_at INTEGER NOT NULL,
    revoked_at INTEGER,
    -- 1 from the revocation of an agent's last key until its requests and tokens have been ended.
    wind_up    INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX keys_by_name ON keys (name);

CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;

CREATE TABLE permissions (
    id              TEXT PRIMARY KEY,
    status          TEXT NOT NULL,
    agent_id        TEXT NOT NULL,
    labels          TEXT NOT NULL,
    action          TEXT NOT NULL,
    request         TEXT NOT NULL,
    decision        TEXT NOT NULL,
    policy          TEXT,
    policy_revision TEXT NOT NULL,
    reason          TEXT NOT NULL,
    doubts          TEXT NOT NULL,
    scope           TEXT NOT NULL,
    ttl_seconds     INTEGER NOT NULL,
    max_uses        INTEGER NOT NULL,
    uses            INTEGER NOT NULL,
    -- The next three are set only for requests that were put to people.
    review          TEXT,
    request_hash    BLOB,
    escalate_at     INTEGER,
    decided_by      TEXT,
    created_at      INTEGER NOT NULL,
    decided_at      INTEGER,
    expires_at      INTEGER
) STRICT;
CREATE INDEX permissions_by_agent ON permissions (agent_id, id);
-- Actions are many, so each row would touch a page of its own. A token enters this index only when it
-- ends, which keeps that cost out of the commit that issues it.
CREATE INDEX permissions_by_action ON permissions (action, id) WHERE status <> 'approved';
CREATE INDEX permissions_by_status ON permissions (status, id);
CREATE INDEX permissions_live ON permissions (status, expires_at) WHERE status = 'pending' OR status = 'approved';
-- A request that a policy settles at once enters none of these.
CREATE INDEX permissions_pending ON permissions (agent_id, status, expires_at) WHERE status = 'pending';
CREATE INDEX permissions_reviewed ON permissions (id) WHERE request_hash IS NOT NULL;
CREATE INDEX permissions_by_request ON permissions (agent_id, request_hash, created_at) WHERE request_hash IS NOT NULL;
CREATE INDEX permissions_escalating ON permissions (escalate_at) WHERE escalate_at IS NOT NULL;

-- The names and groups that a request was routed to.
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;

CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
CREATE INDEX idempotency_keys_by_permission ON idempotency_keys (permission_id);

CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
) STRICT;
CREATE INDEX standing_approvals_by_coverage ON standing_approvals (coverage, expires_at);
CREATE INDEX standing_approvals_by_permission ON standing_approvals (permission_id);

-- Running totals in decimal text, so that what a window holds is the difference of two rows.
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
CREATE INDEX spending_by_need ON spending (needed_until);

CREATE TABLE audit (
    seq           INTEGER PRIMARY KEY,
    at            INTEGER NOT NULL,
    event         TEXT NOT NULL,
    actor         TEXT NOT NULL,
    permission_id TEXT,
    detail        TEXT NOT NULL,
    -- A hash of the permission's row as this event left it.
    state         BLOB,
    signature     BLOB NOT NULL
) STRICT;
CREATE INDEX audit_by_permission ON audit (permission_id);

CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
