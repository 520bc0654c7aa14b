-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_t6v_4c6Snv6SryIWQ4V5-B8yZHygDvyLADPGw0vYA5A
-- admin key: sayso_admin_Wigedo7uCzfzTKZ73FHN6dnFNhVq7nCgTY0yRnib4vE
-- token: sayso_token_AaKq4WIlcQaeLwq79vw9__BmconqDyGVUz9XHA9WXfLkR7H_3qHXGXX5mlzOGoYc
-- pending: 01a2aae1-6237-74b2-8636-2afc2834fc91
-- look-up: 01a2aae1-6214-77d6-8262-0bbc5d9521c4
-- head: 2:e960758734329347250433b66be39a68f662a99f9fa04e7899fd381c1e0f35c9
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
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-25 01:47:07',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',7322136);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-25 01:47:07',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',1787905);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-25 01:47:07',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',3361381);
INSERT INTO _sqlx_migrations VALUES(4,'vacuum','2026-12-25 01:47:07',1,X'2e4176365e6911d83afc737844ffa11f048333335aecd2b6457450d3d0c3fea4a3175a6ddd8b19db433f204afeb9c417',908755);
INSERT INTO _sqlx_migrations VALUES(5,'terms','2026-12-25 01:47:07',1,X'c41733e58dee0f6d2acacb9247d2e3036a572a33992b66c2b77e44618cae557a2d4bc00cdc4cb91f12e2cc56f3eee3c0',5538727);
INSERT INTO _sqlx_migrations VALUES(6,'actions','2026-12-25 01:47:07',1,X'600a713434f0dad58673ce7bebbfaef0257a6ce9c486dfa2a078c29892ff03b0328a4b2338b61f9dabbd2851926ad3ba',1380898);
INSERT INTO _sqlx_migrations VALUES(7,'conversations','2026-12-25 01:47:07',1,X'34a86f06e5ae65aeb9bb80507fe407d85a3e1034a338f126177e52d782114ab588b6ff918fa48cfc2f2bb1b1a9ceeac3',5569002);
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
INSERT INTO keys VALUES('key_79b0bb53aeb1','my-agent','agent','{}',X'00cae31be7019ac8e9628b1661055867f6465a457a20c5e1429f41346521c926',1798163227089743,NULL,0);
INSERT INTO keys VALUES('key_d274dd113367','admin','admin','{}',X'cfc607767910ad3a7c729ac8761983b846c64a392368ebd18c705b2091c069b1',1798163227090411,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('9536a6bec0e7974c','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n- name: Look-ups\n  conditions: {action: look_up}\n  action: auto_approve\n- name: Refunds\n  earlier: {said: {action: user.message}, found: {action: look_up, ok: true}}\n  conditions: {action: refund, earlier.found.0.result.customer: {appears_in: {field: earlier.said.*.result}}}\n  action: auto_approve\n"}',1798163227096390);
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
, terms TEXT, conversation BLOB, event_action TEXT) STRICT;
INSERT INTO permissions VALUES('01a2aae1-6214-77d6-8262-0bbc5d9521c4','used','my-agent','{}','look_up','{"action": "look_up", "context": {"session": "stored"}}','auto_approve','Look-ups','9536a6bec0e7974c','approved by policy `Look-ups`','[]','{}',315360000,1,1,NULL,NULL,NULL,NULL,1798163227156162,1798163227156162,2113523227156162,NULL,X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a','look_up');
INSERT INTO permissions VALUES('01a2aae1-6225-7106-9e2f-0abbf6fc3dff','approved','my-agent','{}','pay','{"action": "pay", "scope": {"amount": 60.5}}','auto_approve','Payments','9536a6bec0e7974c','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1798163227173737,1798163227173737,2113523227173737,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aae1-6237-74b2-8636-2afc2834fc91','pending','my-agent','{}','deploy.pending','{"action": "deploy.pending", "scope": {"share": 0.25, "hosts": ["é"]}}','require_approval','Deploys','9536a6bec0e7974c','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1798163227191316,NULL,2113523227195074,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aae1-6244-74a8-96b7-ea7c25df71ed','denied','my-agent','{}','deploy.denied','{"action": "deploy.denied"}','require_approval','Deploys','9536a6bec0e7974c','denied by admin: no','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-25T01:47:07.22452Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1798163227204741,1798163227224520,NULL,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aae1-6266-74f5-b6ab-55c3ba856f80','approved','my-agent','{}','deploy.remembered','{"action": "deploy.remembered"}','require_approval','Deploys','9536a6bec0e7974c','approved by admin','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-25T01:47:07.261579Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1798163227238708,1798163227267482,2113523227267482,NULL,NULL,NULL);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a2aae1-6237-74b2-8636-2afc2834fc91','*');
INSERT INTO audiences VALUES('01a2aae1-6244-74a8-96b7-ea7c25df71ed','*');
INSERT INTO audiences VALUES('01a2aae1-6266-74f5-b6ab-55c3ba856f80','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a2aae1-6225-7106-9e2f-0abbf6fc3dff');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
, covers TEXT) STRICT;
INSERT INTO standing_approvals VALUES('01a2aae1-6285-70a7-b77d-de2f9b5dba8a',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a2aae1-6266-74f5-b6ab-55c3ba856f80',1798163227269107,2113523227269107,NULL);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1798163227179153,'0','60.5',2113523227179153);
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
INSERT INTO audit VALUES(1,1798163227090289,'key.created','(server)',NULL,'{"key_id":"key_79b0bb53aeb1","labels":{},"name":"my-agent","role":"agent"}',NULL,X'102f7155d589bf6851011719f8185f0e174a81607f430f40be859dd1baf27ac8');
INSERT INTO audit VALUES(2,1798163227090527,'key.created','(server)',NULL,'{"key_id":"key_d274dd113367","labels":{},"name":"admin","role":"admin"}',NULL,X'efec7e57e08632fa86d01221a2f4955d25dbcf8f48f832faba1834bbc61ae973');
INSERT INTO audit VALUES(3,1798163227096592,'policies.loaded','(server)',NULL,'{"policies":4,"revision":"9536a6bec0e7974c"}',NULL,X'f9f620832f14e38d0bec3b5ade3c535627e7416b80fb84b744efdeea6798ac38');
INSERT INTO audit VALUES(4,1798163227149320,'message.reported','my-agent',NULL,'{"agent_id":"my-agent","digest":"73dc4887cbe69ea026ce4e26e9f5a9c98071ba1ccb8e30a9a8a141331cd46c96","id":"01a2aae1-620c-7546-bc8b-177f7436859f","kept":true,"session":"stored"}',NULL,X'bbc206a89db70395066c901c71a595e05ce696277b4b04e58606bd57e0390cc2');
INSERT INTO audit VALUES(5,1798163227156162,'permission.requested','my-agent','01a2aae1-6214-77d6-8262-0bbc5d9521c4','{"status":"approved","policy":"Look-ups","policy_revision":"9536a6bec0e7974c"}',NULL,X'da34de64b409d8a07500f5a7307bee8c43392a7d7b482996f889a98609a50854');
INSERT INTO audit VALUES(6,1798163227156162,'token.used','my-agent','01a2aae1-6214-77d6-8262-0bbc5d9521c4','{"by":"request"}',X'df4e93d3a1ab0461b598a6c48fb0bb6891bb539560ef00e4c109ef4a0d8de1ff',X'e6b5ab120fc3ed11fd33937ac25ca58601ee229bb96b1ebdac6166a39e98ecd3');
INSERT INTO audit VALUES(7,1798163227169359,'result.reported','my-agent','01a2aae1-6214-77d6-8262-0bbc5d9521c4','{"digest":"77cefdbbd7c85eeece7aeb7eb6f788e66f63c39c81464f572609467e535f9c6f","kept":true,"ok":true}',NULL,X'4d45f1d6dbbb556a1ad7c5c3ba24044aacce1f3e7310b89194d15f5653939c2c');
INSERT INTO audit VALUES(8,1798163227173737,'permission.requested','my-agent','01a2aae1-6225-7106-9e2f-0abbf6fc3dff','{"status":"approved","policy":"Payments","policy_revision":"9536a6bec0e7974c"}',X'81c26681c4725cae3ab3dd169a9522e1c6743e0194571c7e4aec7baa70e1f673',X'2479d844b52654c212fa99e99df8c57f4e957b0286f9ee808c9e74066eb9a25d');
INSERT INTO audit VALUES(9,1798163227196987,'permission.requested','my-agent','01a2aae1-6237-74b2-8636-2afc2834fc91','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'251f040adffa6b668edf5f6349e506f1983d30f0a6062fbc82f688407db727ea',X'0d4e1e2da446e846ff5f8bf6a785a1ed67bc531aff23b8d82aa7de4e347a88f9');
INSERT INTO audit VALUES(10,1798163227209789,'permission.requested','my-agent','01a2aae1-6244-74a8-96b7-ea7c25df71ed','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'8474cb418757d2753581f58ef9cfb914a035f2f59370cda743e7444dd13bb6b2',X'337738490127d3e3c67967dfea0ffedc04186da2d36050759ceb0bc7b3e16918');
INSERT INTO audit VALUES(11,1798163227225344,'vote.cast','admin','01a2aae1-6244-74a8-96b7-ea7c25df71ed','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-25T01:47:07.22452Z","scope":{}}',NULL,X'9a98bff3bc161a3e14aa280bff04226350ea47ff474c7b30c182d5637bbbb1b2');
INSERT INTO audit VALUES(12,1798163227229034,'permission.denied','admin','01a2aae1-6244-74a8-96b7-ea7c25df71ed','{"reason":"denied by admin: no"}',X'ff0b5f2ce5af530757ef6a57b69481ff04d9e32eca76296192090f266cf1d25c',X'c17d7b2145fc8f7009b5224cce89e13eec790ee9f9bf5ed212ce077a33a55f16');
INSERT INTO audit VALUES(13,1798163227249577,'permission.requested','my-agent','01a2aae1-6266-74f5-b6ab-55c3ba856f80','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'2d8a75ec2450f3f9da4f69d02a640ff262b4c0e051c49a156e27872a02eddc4c',X'be6a61a32dcb498b2c0f240fbf6c381c31195e30733934601c3744551d9ec510');
INSERT INTO audit VALUES(14,1798163227267603,'vote.cast','admin','01a2aae1-6266-74f5-b6ab-55c3ba856f80','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-25T01:47:07.261579Z","scope":{}}',NULL,X'51bfab2d883b4028d3a3efacd4bcd4e18f4f823a06721b2aad0dc0183cab044b');
INSERT INTO audit VALUES(15,1798163227268606,'permission.approved','admin','01a2aae1-6266-74f5-b6ab-55c3ba856f80','{"reason":"approved by admin"}',X'bef9cbfc11bcf1ece0d13d13272ba93ac4ed48c57987c454339be21acf4e6eec',X'f8f0270fc761802f0ce0e1d6aedef224f16333160af18714e4332b98e6b7e519');
INSERT INTO audit VALUES(16,1798163227269461,'standing.created','admin','01a2aae1-6266-74f5-b6ab-55c3ba856f80','{"covers":null,"expires_at":"2036-12-22T01:47:07.269107Z","standing_id":"01a2aae1-6285-70a7-b77d-de2f9b5dba8a"}',NULL,X'1300dd22fde70ce3f90af4cc301abe37de2306130c8aefa8f64aa05bfe1c27fb');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1798163227132774,X'0000000000000001102f7155d589bf6851011719f8185f0e174a81607f430f40be859dd1baf27ac80000000000000002efec7e57e08632fa86d01221a2f4955d25dbcf8f48f832faba1834bbc61ae9730000000000000003f9f620832f14e38d0bec3b5ade3c535627e7416b80fb84b744efdeea6798ac38',X'c71e3a803a67fb2696b7d46f386a4fa640ed7e76ba6552db344c16c360e5f843');
INSERT INTO audit_seals VALUES(2,16,1798163227289720,X'0000000000000004bbc206a89db70395066c901c71a595e05ce696277b4b04e58606bd57e0390cc20000000000000005da34de64b409d8a07500f5a7307bee8c43392a7d7b482996f889a98609a508540000000000000006e6b5ab120fc3ed11fd33937ac25ca58601ee229bb96b1ebdac6166a39e98ecd300000000000000074d45f1d6dbbb556a1ad7c5c3ba24044aacce1f3e7310b89194d15f5653939c2c00000000000000082479d844b52654c212fa99e99df8c57f4e957b0286f9ee808c9e74066eb9a25d00000000000000090d4e1e2da446e846ff5f8bf6a785a1ed67bc531aff23b8d82aa7de4e347a88f9000000000000000a337738490127d3e3c67967dfea0ffedc04186da2d36050759ceb0bc7b3e16918000000000000000b9a98bff3bc161a3e14aa280bff04226350ea47ff474c7b30c182d5637bbbb1b2000000000000000cc17d7b2145fc8f7009b5224cce89e13eec790ee9f9bf5ed212ce077a33a55f16000000000000000dbe6a61a32dcb498b2c0f240fbf6c381c31195e30733934601c3744551d9ec510000000000000000e51bfab2d883b4028d3a3efacd4bcd4e18f4f823a06721b2aad0dc0183cab044b000000000000000ff8f0270fc761802f0ce0e1d6aedef224f16333160af18714e4332b98e6b7e51900000000000000101300dd22fde70ce3f90af4cc301abe37de2306130c8aefa8f64aa05bfe1c27fb',X'e960758734329347250433b66be39a68f662a99f9fa04e7899fd381c1e0f35c9');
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
CREATE TABLE actions_progress (last_seq INTEGER NOT NULL) STRICT;
INSERT INTO actions_progress VALUES(3);
CREATE TABLE conversations (
    conversation BLOB PRIMARY KEY,
    -- Counts those grants, so that a decision can tell whether another came after it read the past.
    turn         INTEGER NOT NULL,
    -- 1 once retention has deleted some of it.
    is_pruned    INTEGER NOT NULL
) STRICT;
INSERT INTO conversations VALUES(X'fa5fb534a641a7e69051cab8252031e168cb44603f0d7f7d2140fe335ac3823c',1,0);
CREATE TABLE results (
    permission_id TEXT PRIMARY KEY REFERENCES permissions ON DELETE CASCADE,
    conversation  BLOB,
    at            INTEGER NOT NULL,
    reporter      TEXT NOT NULL,
    reporter_role TEXT NOT NULL,
    ok            INTEGER NOT NULL,
    digest        BLOB NOT NULL,
    content       TEXT
) STRICT;
INSERT INTO results VALUES('01a2aae1-6214-77d6-8262-0bbc5d9521c4',X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a',1798163227168920,'my-agent','agent',1,X'77cefdbbd7c85eeece7aeb7eb6f788e66f63c39c81464f572609467e535f9c6f','{"customer":"c-17"}');
CREATE TABLE messages (
    id              TEXT PRIMARY KEY,
    agent_id        TEXT NOT NULL,
    conversation    BLOB NOT NULL,
    at              INTEGER NOT NULL,
    reporter        TEXT NOT NULL,
    reporter_role   TEXT NOT NULL,
    is_gap          INTEGER NOT NULL,
    idempotency_key TEXT,
    content         TEXT
) STRICT;
INSERT INTO messages VALUES('01a2aae1-620c-7546-bc8b-177f7436859f','my-agent',X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a',1798163227148422,'my-agent','agent',0,NULL,'"I am c-17."');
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
CREATE INDEX permissions_by_conversation ON permissions (conversation, event_action, created_at) WHERE conversation IS NOT NULL;
CREATE INDEX results_kept ON results (conversation, at) WHERE content IS NOT NULL;
CREATE INDEX messages_by_conversation ON messages (conversation, is_gap, at);
CREATE INDEX messages_by_agent ON messages (agent_id, at);
CREATE INDEX messages_kept ON messages (conversation, at) WHERE content IS NOT NULL;
CREATE UNIQUE INDEX messages_by_key ON messages (conversation, idempotency_key) WHERE idempotency_key IS NOT NULL;
COMMIT;
