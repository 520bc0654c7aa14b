-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_a_3MxrtfGXo2TXR7UGf67Bp5WMHGuP9cOaBVmfSvUZM
-- admin key: sayso_admin_sNI5ZlntbIQPbKPmO0iDVeJnNLargYyiuCgfLt29ir4
-- token: sayso_token_AaKq8Ir6drWqlN4Sem-03dn3u1qDxuffCAqw4z_7olu_Z__6gBrvToYW96EC9KP5
-- pending: 01a2aaf0-8b03-75e3-ba21-371a7f2a2a23
-- look-up: 01a2aaf0-8aec-7433-bf38-76b1464ef257
-- head: 2:66de6d48d7c8e3b68210f6398042df85f912267d2d113577cebb5dbc1e5dc923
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
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-25 02:03:40',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',3626096);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-25 02:03:40',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',1681006);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-25 02:03:40',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',929886);
INSERT INTO _sqlx_migrations VALUES(4,'vacuum','2026-12-25 02:03:40',1,X'2e4176365e6911d83afc737844ffa11f048333335aecd2b6457450d3d0c3fea4a3175a6ddd8b19db433f204afeb9c417',667425);
INSERT INTO _sqlx_migrations VALUES(5,'terms','2026-12-25 02:03:40',1,X'c41733e58dee0f6d2acacb9247d2e3036a572a33992b66c2b77e44618cae557a2d4bc00cdc4cb91f12e2cc56f3eee3c0',2426377);
INSERT INTO _sqlx_migrations VALUES(6,'actions','2026-12-25 02:03:40',1,X'600a713434f0dad58673ce7bebbfaef0257a6ce9c486dfa2a078c29892ff03b0328a4b2338b61f9dabbd2851926ad3ba',1744100);
INSERT INTO _sqlx_migrations VALUES(7,'conversations','2026-12-25 02:03:40',1,X'933ddcf9dd5e208d6bd67e4b091430131747605270c4f9e48e75290f24ad063a697726cb7ccdbe7c434e8fc9d5e0220a',2636080);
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
INSERT INTO keys VALUES('key_aef467c1ea3e','my-agent','agent','{}',X'ac0dfad0f09c881e0342986c6efc0dafafc898533747607e08a23f12f58c9822',1798164220575728,NULL,0);
INSERT INTO keys VALUES('key_811dd1170b1b','admin','admin','{}',X'2be531ddb253409b52cc19788984a9675007ccdf6bc782b450a5cea0b717455b',1798164220576144,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('9536a6bec0e7974c','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n- name: Look-ups\n  conditions: {action: look_up}\n  action: auto_approve\n- name: Refunds\n  earlier: {said: {action: user.message}, found: {action: look_up, ok: true}}\n  conditions: {action: refund, earlier.found.0.result.customer: {appears_in: {field: earlier.said.*.result}}}\n  action: auto_approve\n"}',1798164220580883);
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
INSERT INTO permissions VALUES('01a2aaf0-8aec-7433-bf38-76b1464ef257','used','my-agent','{}','look_up','{"action": "look_up", "context": {"session": "stored"}}','auto_approve','Look-ups','9536a6bec0e7974c','approved by policy `Look-ups`','[]','{}',315360000,1,1,NULL,NULL,NULL,NULL,1798164220652673,1798164220652673,2113524220652673,NULL,X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a','look_up');
INSERT INTO permissions VALUES('01a2aaf0-8afa-76b5-aa94-de127a6fb4dd','approved','my-agent','{}','pay','{"action": "pay", "scope": {"amount": 60.5}}','auto_approve','Payments','9536a6bec0e7974c','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1798164220666742,1798164220666742,2113524220666742,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aaf0-8b03-75e3-ba21-371a7f2a2a23','pending','my-agent','{}','deploy.pending','{"action": "deploy.pending", "scope": {"share": 0.25, "hosts": ["é"]}}','require_approval','Deploys','9536a6bec0e7974c','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1798164220675284,NULL,2113524220678295,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aaf0-8b0d-7463-a650-ed5de5c1d3b3','denied','my-agent','{}','deploy.denied','{"action": "deploy.denied"}','require_approval','Deploys','9536a6bec0e7974c','denied by admin: no','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-25T02:03:40.706018Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1798164220685333,1798164220706018,NULL,NULL,NULL,NULL);
INSERT INTO permissions VALUES('01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','approved','my-agent','{}','deploy.remembered','{"action": "deploy.remembered"}','require_approval','Deploys','9536a6bec0e7974c','approved by admin','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","asker_fingerprints":["e6871ca0c18de7bd"],"narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-25T02:03:40.73522Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1798164220718746,1798164220736166,2113524220736166,NULL,NULL,NULL);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a2aaf0-8b03-75e3-ba21-371a7f2a2a23','*');
INSERT INTO audiences VALUES('01a2aaf0-8b0d-7463-a650-ed5de5c1d3b3','*');
INSERT INTO audiences VALUES('01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a2aaf0-8afa-76b5-aa94-de127a6fb4dd');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
, covers TEXT) STRICT;
INSERT INTO standing_approvals VALUES('01a2aaf0-8b40-72e3-b24a-8d2c4837e93c',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f',1798164220736980,2113524220736980,NULL);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1798164220670032,'0','60.5',2113524220670032);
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
INSERT INTO audit VALUES(1,1798164220576017,'key.created','(server)',NULL,'{"key_id":"key_aef467c1ea3e","labels":{},"name":"my-agent","role":"agent"}',NULL,X'aa2228339c24f5e81c98e5a47a61efadb6527a1548072faf066731c6b9178af6');
INSERT INTO audit VALUES(2,1798164220576356,'key.created','(server)',NULL,'{"key_id":"key_811dd1170b1b","labels":{},"name":"admin","role":"admin"}',NULL,X'faa11fd2d30c64aeb5bcdb23ab76770a9e68e0a2848ee5eff383440aded11847');
INSERT INTO audit VALUES(3,1798164220581069,'policies.loaded','(server)',NULL,'{"policies":4,"revision":"9536a6bec0e7974c"}',NULL,X'7ea40b760216ce1f3bbfb85987f21896960d766123dae8d55791458e591fd6ca');
INSERT INTO audit VALUES(4,1798164220649595,'message.reported','my-agent',NULL,'{"agent_id":"my-agent","digest":"73dc4887cbe69ea026ce4e26e9f5a9c98071ba1ccb8e30a9a8a141331cd46c96","id":"01a2aaf0-8ae9-7724-bfc0-5f87d161eacc","kept":true,"session":"stored"}',NULL,X'08ae893e0b36eccb9cd9cad0cadb31a2bc7074b61a1fa280293bab0e479f7714');
INSERT INTO audit VALUES(5,1798164220652673,'permission.requested','my-agent','01a2aaf0-8aec-7433-bf38-76b1464ef257','{"status":"approved","policy":"Look-ups","policy_revision":"9536a6bec0e7974c"}',NULL,X'1372cbab0c45ae883dedb7e8e3934544cce5e35b84d4730811940c31119f7952');
INSERT INTO audit VALUES(6,1798164220652673,'token.used','my-agent','01a2aaf0-8aec-7433-bf38-76b1464ef257','{"by":"request"}',X'f2b34907b709acfe640b2eb4468834c5bd9636f4b1f18d8e9003da116f520091',X'19bd318a443d40598da7c84440993ca8cddf453e01ebf19054ffdc6ee50b1dea');
INSERT INTO audit VALUES(7,1798164220662038,'result.reported','my-agent','01a2aaf0-8aec-7433-bf38-76b1464ef257','{"digest":"77cefdbbd7c85eeece7aeb7eb6f788e66f63c39c81464f572609467e535f9c6f","kept":true,"ok":true}',NULL,X'a24b6f9766a11d527cbcad6c051f3f2ddd6201bb3832de95e9e91dc853da55dc');
INSERT INTO audit VALUES(8,1798164220666742,'permission.requested','my-agent','01a2aaf0-8afa-76b5-aa94-de127a6fb4dd','{"status":"approved","policy":"Payments","policy_revision":"9536a6bec0e7974c"}',X'ca38090a634da1eeaecf4b84f40e8fce174d74c3d9e0d3ac584087cde68b940b',X'074a7180a1a889546fe12b3241b1eb6b3245d4d0b428a1014d6ee50e7ba1e49b');
INSERT INTO audit VALUES(9,1798164220678917,'permission.requested','my-agent','01a2aaf0-8b03-75e3-ba21-371a7f2a2a23','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'6041df3b5d7205272c509fce14cc38e8db559bd7c58d59d5e831428954046926',X'c06363452ba5471435883662ea533d3e6a84954c7162130105b25550f77109e8');
INSERT INTO audit VALUES(10,1798164220694440,'permission.requested','my-agent','01a2aaf0-8b0d-7463-a650-ed5de5c1d3b3','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'f87286dc4050b4ac5a36165a5ca5dd63c9d9958ed063820b047c8948610ff399',X'dae4f114174878f51b636b13c08c83cc06c093a675f83c434badaecbf8aa8d16');
INSERT INTO audit VALUES(11,1798164220707509,'vote.cast','admin','01a2aaf0-8b0d-7463-a650-ed5de5c1d3b3','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-25T02:03:40.706018Z","scope":{}}',NULL,X'263968235d9e5fd9bb40794d5b2cc45e416b369ee98bc6d04c10363cd94db4f8');
INSERT INTO audit VALUES(12,1798164220709649,'permission.denied','admin','01a2aaf0-8b0d-7463-a650-ed5de5c1d3b3','{"reason":"denied by admin: no"}',X'45d349ae2bb410d4f792bb1b7a9bce2613314c1b324cbd229d35b8e47d818d4c',X'ee3486d1659326dabff1d08dc311dc3957675fea9e5bda5aee62bff0589b6bc9');
INSERT INTO audit VALUES(13,1798164220721693,'permission.requested','my-agent','01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','{"status":"pending","policy":"Deploys","policy_revision":"9536a6bec0e7974c","reason":"policy `Deploys` requires approval"}',X'702544210d6349c7b72d81c2c69248c0e81eaab180719d9dfeb9fc9f004872f9',X'03b12280b709585f65cdc1165a63272c552f296a3dfe61b6e25ce79a81316d57');
INSERT INTO audit VALUES(14,1798164220736339,'vote.cast','admin','01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-25T02:03:40.73522Z","scope":{}}',NULL,X'ef442c1613382221da552cecb94702072940da79d7c7f71d9eb4fa754b4b5c18');
INSERT INTO audit VALUES(15,1798164220736823,'permission.approved','admin','01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','{"reason":"approved by admin"}',X'b5e6e101708aa61af99ab769a755ec2b1cab85e15902c9e9f87860d0ef9f9872',X'0c9cc1303cc371efe8d1e32856417c945b5af48c172774b62549a1881d008cf4');
INSERT INTO audit VALUES(16,1798164220737267,'standing.created','admin','01a2aaf0-8b2e-7455-bff0-8e66ea4cb35f','{"covers":null,"expires_at":"2036-12-22T02:03:40.73698Z","standing_id":"01a2aaf0-8b40-72e3-b24a-8d2c4837e93c"}',NULL,X'951389026c9daf6b91d73ff73e0ae5d7c616840cd681b3a57b3a05762cc612bf');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1798164220597647,X'0000000000000001aa2228339c24f5e81c98e5a47a61efadb6527a1548072faf066731c6b9178af60000000000000002faa11fd2d30c64aeb5bcdb23ab76770a9e68e0a2848ee5eff383440aded1184700000000000000037ea40b760216ce1f3bbfb85987f21896960d766123dae8d55791458e591fd6ca',X'875ecd68f01934e064086234cc07159239bee87064c606687d78ca3003883215');
INSERT INTO audit_seals VALUES(2,16,1798164220745085,X'000000000000000408ae893e0b36eccb9cd9cad0cadb31a2bc7074b61a1fa280293bab0e479f771400000000000000051372cbab0c45ae883dedb7e8e3934544cce5e35b84d4730811940c31119f7952000000000000000619bd318a443d40598da7c84440993ca8cddf453e01ebf19054ffdc6ee50b1dea0000000000000007a24b6f9766a11d527cbcad6c051f3f2ddd6201bb3832de95e9e91dc853da55dc0000000000000008074a7180a1a889546fe12b3241b1eb6b3245d4d0b428a1014d6ee50e7ba1e49b0000000000000009c06363452ba5471435883662ea533d3e6a84954c7162130105b25550f77109e8000000000000000adae4f114174878f51b636b13c08c83cc06c093a675f83c434badaecbf8aa8d16000000000000000b263968235d9e5fd9bb40794d5b2cc45e416b369ee98bc6d04c10363cd94db4f8000000000000000cee3486d1659326dabff1d08dc311dc3957675fea9e5bda5aee62bff0589b6bc9000000000000000d03b12280b709585f65cdc1165a63272c552f296a3dfe61b6e25ce79a81316d57000000000000000eef442c1613382221da552cecb94702072940da79d7c7f71d9eb4fa754b4b5c18000000000000000f0c9cc1303cc371efe8d1e32856417c945b5af48c172774b62549a1881d008cf40000000000000010951389026c9daf6b91d73ff73e0ae5d7c616840cd681b3a57b3a05762cc612bf',X'66de6d48d7c8e3b68210f6398042df85f912267d2d113577cebb5dbc1e5dc923');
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
INSERT INTO results VALUES('01a2aaf0-8aec-7433-bf38-76b1464ef257',X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a',1798164220660956,'my-agent','agent',1,X'77cefdbbd7c85eeece7aeb7eb6f788e66f63c39c81464f572609467e535f9c6f','{"customer":"c-17"}');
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
INSERT INTO messages VALUES('01a2aaf0-8ae9-7724-bfc0-5f87d161eacc','my-agent',X'0eb516345a21d4eef89a1daf56a259d4d10ccd2292921475e9341cef187bc22a',1798164220649096,'my-agent','agent',0,NULL,'"I am c-17."');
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
CREATE INDEX permissions_of_several_actions ON permissions (agent_id, id) WHERE event_action = '';
CREATE INDEX results_kept ON results (conversation, at) WHERE content IS NOT NULL;
CREATE INDEX messages_by_conversation ON messages (conversation, is_gap, at);
CREATE INDEX messages_by_agent ON messages (agent_id, at);
CREATE INDEX messages_kept ON messages (conversation, at) WHERE content IS NOT NULL;
CREATE UNIQUE INDEX messages_by_key ON messages (conversation, idempotency_key, reporter, reporter_role) WHERE idempotency_key IS NOT NULL;
COMMIT;
