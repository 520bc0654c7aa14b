-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_TvieanKgb-o4b8GUi5634adQdhfE9kt3OrJXFhDRCv0
-- admin key: sayso_admin_W3Wv7KTWT0yjLBDqoAeKzJRO2Xv3u08fwKU3p2hJ2wM
-- token: sayso_token_AaKniP8dd-qNzAS-Xao0LQVVEsJvB5Q4kAt5n4WE7C0T3uYivEG5oSDAATE29uSe
-- pending: 01a2a788-ff22-70b3-a72b-66cc6e28312d
-- head: 2:70e70a176823287edcca64a399e0adaf194710ffb6b0037fde84e2e4834ab12f
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-24 10:11:40',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',3222583);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-24 10:11:40',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',1002780);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-24 10:11:40',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',752500);
INSERT INTO _sqlx_migrations VALUES(4,'vacuum','2026-12-24 10:11:40',1,X'2e4176365e6911d83afc737844ffa11f048333335aecd2b6457450d3d0c3fea4a3175a6ddd8b19db433f204afeb9c417',427221);
INSERT INTO _sqlx_migrations VALUES(5,'terms','2026-12-24 10:11:40',1,X'c41733e58dee0f6d2acacb9247d2e3036a572a33992b66c2b77e44618cae557a2d4bc00cdc4cb91f12e2cc56f3eee3c0',1537372);
INSERT INTO _sqlx_migrations VALUES(6,'actions','2026-12-24 10:11:40',1,X'600a713434f0dad58673ce7bebbfaef0257a6ce9c486dfa2a078c29892ff03b0328a4b2338b61f9dabbd2851926ad3ba',864140);
CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
) STRICT;
INSERT INTO settings VALUES('secret_fingerprint','bff18e74f0bebb32e79a3d7c20ca55ed2e153d0196b1d96b70e38ccd6700fc38');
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
INSERT INTO keys VALUES('key_d588b22715d3','my-agent','agent','{}',X'181026e01e1bfd150bf40a096a57bb2c08907a27fc802108b941d1f34b1eb076',1798107100026742,NULL,0);
INSERT INTO keys VALUES('key_b62e4f937fab','admin','admin','{}',X'12b5fb1571a5deb4698f230a59f0a89a7ab6cccfa9b843d6b6c4ba8bad133388',1798107100026869,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('3fa9234deadcc011','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n"}',1798107100029220);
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
, terms TEXT) STRICT;
INSERT INTO permissions VALUES('01a2a788-ff1d-77ea-8dcc-04be5daa342d','approved','my-agent','{}','pay','{"action": "pay", "scope": {"amount": 60.5}}','auto_approve','Payments','3fa9234deadcc011','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1798107103005956,1798107103005956,2113467103005956,NULL);
INSERT INTO permissions VALUES('01a2a788-ff22-70b3-a72b-66cc6e28312d','pending','my-agent','{}','deploy.pending','{"action": "deploy.pending", "scope": {"share": 0.25, "hosts": ["\u00e9"]}}','require_approval','Deploys','3fa9234deadcc011','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1798107103010723,NULL,2113467103011406,NULL);
INSERT INTO permissions VALUES('01a2a788-ff25-729a-965c-6f1579f950d1','denied','my-agent','{}','deploy.denied','{"action": "deploy.denied"}','require_approval','Deploys','3fa9234deadcc011','denied by admin: no','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-24T10:11:43.018015Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1798107103013729,1798107103018015,NULL,NULL);
INSERT INTO permissions VALUES('01a2a788-ff2b-77d8-8188-af07d094c612','approved','my-agent','{}','deploy.remembered','{"action": "deploy.remembered"}','require_approval','Deploys','3fa9234deadcc011','approved by admin','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-24T10:11:43.02233Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1798107103019840,1798107103022438,2113467103022438,NULL);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a2a788-ff22-70b3-a72b-66cc6e28312d','*');
INSERT INTO audiences VALUES('01a2a788-ff25-729a-965c-6f1579f950d1','*');
INSERT INTO audiences VALUES('01a2a788-ff2b-77d8-8188-af07d094c612','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a2a788-ff1d-77ea-8dcc-04be5daa342d');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
, covers TEXT) STRICT;
INSERT INTO standing_approvals VALUES('01a2a788-ff2e-73ca-8d39-d4b3b5f13ff4',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a2a788-ff2b-77d8-8188-af07d094c612',1798107103022531,2113467103022531,NULL);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1798107103007250,'0','60.5',2113467103007250);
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
INSERT INTO audit VALUES(1,1798107100026859,'key.created','(server)',NULL,'{"key_id":"key_d588b22715d3","labels":{},"name":"my-agent","role":"agent"}',NULL,X'2f056712fe25a2ec26f50b3509e3bacb0d9eb3bef306a4bea8c7a61ddc332b48');
INSERT INTO audit VALUES(2,1798107100026901,'key.created','(server)',NULL,'{"key_id":"key_b62e4f937fab","labels":{},"name":"admin","role":"admin"}',NULL,X'abacd871196624f74062f00a55ca56966a3d47e328119374bdf6eadc5c06afdb');
INSERT INTO audit VALUES(3,1798107100029294,'policies.loaded','(server)',NULL,'{"policies":2,"revision":"3fa9234deadcc011"}',NULL,X'17d59bd1a1d70f8b0f8eee8fe0e1b9c395588bb919ce00a0db97b10271da380a');
INSERT INTO audit VALUES(4,1798107103005956,'permission.requested','my-agent','01a2a788-ff1d-77ea-8dcc-04be5daa342d','{"status":"approved","policy":"Payments","policy_revision":"3fa9234deadcc011"}',X'a99b139b9cdcc8c1a88853dca59944c09365007e8a313cc06c3a18b98e4b61b4',X'b196290ab7a8ca5b3b28f04b6a565f7090688db4a8be135b4adf2226b718265e');
INSERT INTO audit VALUES(5,1798107103011547,'permission.requested','my-agent','01a2a788-ff22-70b3-a72b-66cc6e28312d','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'4dcb7574b0dd04cd955ed2b0c232b32f75257a8ae40768e1ebbac1a7fc6122de',X'80343b7ceb0ec6d0e1f949cf1de78bee3501eeb346b8658a199ce77533e4743b');
INSERT INTO audit VALUES(6,1798107103014146,'permission.requested','my-agent','01a2a788-ff25-729a-965c-6f1579f950d1','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'6f6fb61e037949a77f4a2e25380b64bb0baa562c7caed6f2600b59bc995d05f1',X'b034d67ea6b7e0d11f0beee999c845370c8521c06d23efc0ceb000ead3cec2b9');
INSERT INTO audit VALUES(7,1798107103018109,'vote.cast','admin','01a2a788-ff25-729a-965c-6f1579f950d1','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-24T10:11:43.018015Z","scope":{}}',NULL,X'98ee51ed412d2eb84f19208465de2770c8f017e0184ef625144256c22ee66917');
INSERT INTO audit VALUES(8,1798107103018273,'permission.denied','admin','01a2a788-ff25-729a-965c-6f1579f950d1','{"reason":"denied by admin: no"}',X'e911c459b008d3b5ebcd471fbaf519b706728f05b4c8efd6cf4ccb3fe12371ab',X'1826aa4c4a27619f85e8d5f1d4868b559807193707f5ccdfc1b5503b99bdc5cb');
INSERT INTO audit VALUES(9,1798107103020237,'permission.requested','my-agent','01a2a788-ff2b-77d8-8188-af07d094c612','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'408c783b513391f8bd21596579461051a1242213ecb6838ffc2c5965a695dc35',X'e7e57d75d18590783d83f3222e3b3bd773c3486344608626d9139165aad5d025');
INSERT INTO audit VALUES(10,1798107103022443,'vote.cast','admin','01a2a788-ff2b-77d8-8188-af07d094c612','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-24T10:11:43.02233Z","scope":{}}',NULL,X'44f16c702f64f30cd4059b8169a61e1167d37ca5908e8beb8ca8f01a2c6ba11a');
INSERT INTO audit VALUES(11,1798107103022509,'permission.approved','admin','01a2a788-ff2b-77d8-8188-af07d094c612','{"reason":"approved by admin"}',X'3c195dbc2e5da4e1690c3ff9b0d27ea06a5ef81222701256b08e97ab4f6415c3',X'e4fe3116284d0271268e7cceb70c69d33bc4b713cf22d6f8c258f9b195a3867e');
INSERT INTO audit VALUES(12,1798107103022596,'standing.created','admin','01a2a788-ff2b-77d8-8188-af07d094c612','{"covers":null,"expires_at":"2036-12-21T10:11:43.022531Z","standing_id":"01a2a788-ff2e-73ca-8d39-d4b3b5f13ff4"}',NULL,X'c050c61d6a0b145f238e3efe2283e5a04b8472063247d4f655d20457d7f124ed');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1798107100033887,X'00000000000000012f056712fe25a2ec26f50b3509e3bacb0d9eb3bef306a4bea8c7a61ddc332b480000000000000002abacd871196624f74062f00a55ca56966a3d47e328119374bdf6eadc5c06afdb000000000000000317d59bd1a1d70f8b0f8eee8fe0e1b9c395588bb919ce00a0db97b10271da380a',X'4e6b7a27eb729da01d8264137002d446f0e498fce440bb334e05173b9c31115f');
INSERT INTO audit_seals VALUES(2,12,1798107103038879,X'0000000000000004b196290ab7a8ca5b3b28f04b6a565f7090688db4a8be135b4adf2226b718265e000000000000000580343b7ceb0ec6d0e1f949cf1de78bee3501eeb346b8658a199ce77533e4743b0000000000000006b034d67ea6b7e0d11f0beee999c845370c8521c06d23efc0ceb000ead3cec2b9000000000000000798ee51ed412d2eb84f19208465de2770c8f017e0184ef625144256c22ee6691700000000000000081826aa4c4a27619f85e8d5f1d4868b559807193707f5ccdfc1b5503b99bdc5cb0000000000000009e7e57d75d18590783d83f3222e3b3bd773c3486344608626d9139165aad5d025000000000000000a44f16c702f64f30cd4059b8169a61e1167d37ca5908e8beb8ca8f01a2c6ba11a000000000000000be4fe3116284d0271268e7cceb70c69d33bc4b713cf22d6f8c258f9b195a3867e000000000000000cc050c61d6a0b145f238e3efe2283e5a04b8472063247d4f655d20457d7f124ed',X'70e70a176823287edcca64a399e0adaf194710ffb6b0037fde84e2e4834ab12f');
CREATE TABLE outbox (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    channel       TEXT NOT NULL,
    recipient     TEXT NOT NULL,
    state         TEXT NOT NULL DEFAULT 'queued',
    revision      INTEGER NOT NULL DEFAULT 1,
    due_at        INTEGER,
    holder        TEXT,
    leased_until  INTEGER NOT NULL DEFAULT 0,
    attempts      INTEGER NOT NULL DEFAULT 0,
    -- Since the last success.
    failures      INTEGER NOT NULL DEFAULT 0,
    error         TEXT,
    -- The channel's own note of what the recipient has, such as a message id.
    receipt       TEXT,
    sent_at       INTEGER,
    PRIMARY KEY (permission_id, channel, recipient)
) STRICT;
CREATE TABLE leases (
    name         TEXT PRIMARY KEY,
    holder       TEXT NOT NULL,
    leased_until INTEGER NOT NULL
) STRICT;
CREATE TABLE passes (
    hash       BLOB PRIMARY KEY,
    kind       TEXT NOT NULL,
    key_id     TEXT NOT NULL REFERENCES keys,
    expires_at INTEGER NOT NULL
) STRICT;
CREATE TABLE revoked_approvers (
    name       TEXT PRIMARY KEY,
    revoked_at INTEGER NOT NULL,
    -- 1 until their votes and standing approvals have been ended.
    wind_up    INTEGER NOT NULL
) STRICT;
CREATE TABLE pauses (
    agent     TEXT PRIMARY KEY,
    paused_by TEXT NOT NULL,
    reason    TEXT,
    paused_at INTEGER NOT NULL
) STRICT;
CREATE TABLE actions (
    action TEXT NOT NULL,
    id     TEXT NOT NULL,
    PRIMARY KEY (action, id)
) STRICT, WITHOUT ROWID;
INSERT INTO actions VALUES('deploy.denied','01a2a788-ff25-729a-965c-6f1579f950d1');
INSERT INTO actions VALUES('deploy.pending','01a2a788-ff22-70b3-a72b-66cc6e28312d');
INSERT INTO actions VALUES('deploy.remembered','01a2a788-ff2b-77d8-8188-af07d094c612');
INSERT INTO actions VALUES('pay','01a2a788-ff1d-77ea-8dcc-04be5daa342d');
CREATE TABLE actions_progress (last_seq INTEGER NOT NULL) STRICT;
INSERT INTO actions_progress VALUES(12);
CREATE INDEX keys_by_name ON keys (name);
CREATE INDEX permissions_by_agent ON permissions (agent_id, id);
CREATE INDEX permissions_by_status ON permissions (status, id);
CREATE INDEX permissions_live ON permissions (status, expires_at) WHERE status = 'pending' OR status = 'approved';
CREATE INDEX permissions_pending ON permissions (agent_id, status, expires_at) WHERE status = 'pending';
CREATE INDEX permissions_reviewed ON permissions (id) WHERE request_hash IS NOT NULL;
CREATE INDEX permissions_by_request ON permissions (agent_id, request_hash, created_at) WHERE request_hash IS NOT NULL;
CREATE INDEX permissions_escalating ON permissions (escalate_at) WHERE escalate_at IS NOT NULL;
CREATE INDEX idempotency_keys_by_permission ON idempotency_keys (permission_id);
CREATE INDEX standing_approvals_by_coverage ON standing_approvals (coverage, expires_at);
CREATE INDEX standing_approvals_by_permission ON standing_approvals (permission_id);
CREATE INDEX spending_by_need ON spending (needed_until);
CREATE INDEX audit_by_permission ON audit (permission_id);
CREATE INDEX outbox_due ON outbox (channel, recipient, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX outbox_telegram_messages ON outbox (receipt) WHERE channel = 'telegram';
CREATE INDEX passes_by_expiry ON passes (expires_at);
CREATE TRIGGER delete_action AFTER DELETE ON permissions BEGIN
    DELETE FROM actions WHERE action = OLD.action AND id = OLD.id;
END;
COMMIT;
