-- Actions are many, so an index by action costs each commit a page for each of its rows. This table
-- takes its place, and is filled a second's worth at a time.
DROP INDEX permissions_by_action;
CREATE TABLE actions (
    action TEXT NOT NULL,
    id     TEXT NOT NULL,
    PRIMARY KEY (action, id)
) STRICT, WITHOUT ROWID;
INSERT INTO actions SELECT action, id FROM permissions ORDER BY action, id;
CREATE TRIGGER delete_action AFTER DELETE ON permissions BEGIN
    DELETE FROM actions WHERE action = OLD.action AND id = OLD.id;
END;

-- One row: `actions` has the permissions of every audit record up to this one.
CREATE TABLE actions_progress (last_seq INTEGER NOT NULL) STRICT;
INSERT INTO actions_progress SELECT coalesce(max(seq), 0) FROM audit;
