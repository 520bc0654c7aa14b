-- JSON, for what only some permissions have, such as `exact`.
ALTER TABLE permissions ADD COLUMN terms TEXT;

-- People who were revoked by name. What they approved until then counts no more.
CREATE TABLE revoked_approvers (
    name       TEXT PRIMARY KEY,
    revoked_at INTEGER NOT NULL,
    -- 1 until their votes and standing approvals have been ended.
    wind_up    INTEGER NOT NULL
) STRICT;

-- Set where a standing approval covers a kind of request, and not only the identical one.
ALTER TABLE standing_approvals ADD COLUMN covers TEXT;

-- The agents that an admin has stopped. `*` stands for all of them.
CREATE TABLE pauses (
    agent     TEXT PRIMARY KEY,
    paused_by TEXT NOT NULL,
    reason    TEXT,
    paused_at INTEGER NOT NULL
) STRICT;
