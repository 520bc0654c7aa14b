-- JSON, for what only some permissions have, such as `exact`.
ALTER TABLE permissions ADD COLUMN terms TEXT;

-- People who were revoked by name. What they approved until then counts no more.
CREATE TABLE revoked_approvers (
    name       TEXT PRIMARY KEY,
    revoked_at BIGINT NOT NULL,
    -- 1 until their votes and standing approvals have been ended.
    wind_up    BIGINT NOT NULL
);

-- Set where a standing approval covers a kind of request, and not only the identical one.
ALTER TABLE standing_approvals ADD COLUMN covers TEXT;

-- The agents that an admin has stopped. `*` stands for all of them.
CREATE TABLE pauses (
    agent     TEXT PRIMARY KEY,
    paused_by TEXT NOT NULL,
    reason    TEXT,
    paused_at BIGINT NOT NULL
);

-- Checking this reference for each row is slow. Keys still go with their permissions.
ALTER TABLE idempotency_keys DROP CONSTRAINT idempotency_keys_permission_id_fkey;
CREATE FUNCTION delete_idempotency_keys() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM idempotency_keys WHERE permission_id = ANY(ARRAY(SELECT id FROM deleted));
    RETURN NULL;
END
$$;
CREATE TRIGGER delete_idempotency_keys AFTER DELETE ON permissions REFERENCING OLD TABLE AS deleted
    FOR EACH STATEMENT EXECUTE FUNCTION delete_idempotency_keys();
