-- A hash of the agent and `context.session`, for a request that has one.
ALTER TABLE permissions ADD COLUMN conversation BYTEA;
-- Set once such a request is granted: its action as an event. Empty for any grant whose parts have several actions.
ALTER TABLE permissions ADD COLUMN event_action TEXT COLLATE "C";
CREATE INDEX permissions_by_conversation ON permissions (conversation, event_action, created_at) WHERE conversation IS NOT NULL;
CREATE INDEX permissions_of_several_actions ON permissions (agent_id, id) WHERE event_action = '';

-- A row for each conversation, and each agent, with a grant that was decided on the past.
CREATE TABLE conversations (
    conversation BYTEA PRIMARY KEY,
    -- Counts those grants, so that a decision can tell whether another came after it read the past.
    turn         BIGINT NOT NULL,
    -- 1 once retention has deleted some of it.
    is_pruned    BIGINT NOT NULL
);

-- In this table and the next, `content` is JSON, and null if it was not kept or has been erased.
CREATE TABLE results (
    permission_id TEXT COLLATE "C" PRIMARY KEY REFERENCES permissions ON DELETE CASCADE,
    conversation  BYTEA,
    at            BIGINT NOT NULL,
    reporter      TEXT NOT NULL,
    reporter_role TEXT NOT NULL,
    ok            BIGINT NOT NULL,
    digest        BYTEA NOT NULL,
    content       TEXT
);
CREATE INDEX results_kept ON results (conversation, at) WHERE content IS NOT NULL;

-- What users said, and the gaps that callers own up to.
CREATE TABLE messages (
    id              TEXT COLLATE "C" PRIMARY KEY,
    agent_id        TEXT COLLATE "C" NOT NULL,
    conversation    BYTEA NOT NULL,
    at              BIGINT NOT NULL,
    reporter        TEXT NOT NULL,
    reporter_role   TEXT NOT NULL,
    is_gap          BIGINT NOT NULL,
    idempotency_key TEXT,
    content         TEXT
);
CREATE INDEX messages_by_conversation ON messages (conversation, is_gap, at);
CREATE INDEX messages_by_agent ON messages (agent_id, at);
CREATE INDEX messages_kept ON messages (conversation, at) WHERE content IS NOT NULL;
CREATE UNIQUE INDEX messages_by_key ON messages (conversation, idempotency_key, reporter, reporter_role) WHERE idempotency_key IS NOT NULL;
