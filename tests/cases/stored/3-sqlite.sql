-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_mNA9zRbOz2W9wzZhnSRULJbzA_iW8Qgbv9TG9n03Cug
-- admin key: sayso_admin_iflUs6EzSXbwQVlh71oqfHJ-e3t1dJ56yw4Nnvv0BeY
-- token: sayso_token_AaKRg3jXdPmCLk5myLZJJ_e1XKB_eCxMww9oPwPmCeDFCFNcIMX8IBN0Kemgdhul
-- pending: 01a29183-7984-73e4-8ee2-f7036c84a5b8
-- head: 3:935f3264d45023476c48667ba9148c3bb25607e3ae8aaa669aed8215c51b02ee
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
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-20 03:34:00',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',3555416);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-20 03:34:00',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',1397508);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-20 03:34:00',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',1054743);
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
INSERT INTO keys VALUES('key_d693ca2d7544','my-agent','agent','{}',X'7907e7f0e4961b7f0adaccad6d56b5a3b18f65b162b1671502f11e9c5bdd8d7d',1797737640705131,NULL,0);
INSERT INTO keys VALUES('key_212bcd465f44','admin','admin','{}',X'036a1e4550bfb3ed46fe32ee9aa554ffabb31419ce66ceee5cc1476f917b28bc',1797737640705526,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('3fa9234deadcc011','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n"}',1797737640709074);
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
INSERT INTO permissions VALUES('01a29183-78d7-74f9-822e-4e66c8b64927','approved','my-agent','{}','pay','{"action":"pay","scope":{"amount":60.5}}','auto_approve','Payments','3fa9234deadcc011','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1797737642199631,1797737642205657,2113097642205657);
INSERT INTO permissions VALUES('01a29183-7984-73e4-8ee2-f7036c84a5b8','pending','my-agent','{}','deploy.pending','{"action":"deploy.pending","scope":{"share":0.25,"hosts":["é"]}}','require_approval','Deploys','3fa9234deadcc011','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1797737642372680,NULL,2113097642374555);
INSERT INTO permissions VALUES('01a29183-7a23-7645-8e4e-22fdb25bc3ec','denied','my-agent','{}','deploy.denied','{"action":"deploy.denied"}','require_approval','Deploys','3fa9234deadcc011','denied by admin: no','[]','{}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-20T03:34:02.691687Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1797737642531652,1797737642691687,NULL);
INSERT INTO permissions VALUES('01a29183-7ad5-70a8-956b-252783f6ede5','approved','my-agent','{}','deploy.remembered','{"action":"deploy.remembered"}','require_approval','Deploys','3fa9234deadcc011','approved by admin','[]','{}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-20T03:34:02.873548Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1797737642709085,1797737642873738,2113097642873738);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a29183-7984-73e4-8ee2-f7036c84a5b8','*');
INSERT INTO audiences VALUES('01a29183-7a23-7645-8e4e-22fdb25bc3ec','*');
INSERT INTO audiences VALUES('01a29183-7ad5-70a8-956b-252783f6ede5','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a29183-78d7-74f9-822e-4e66c8b64927');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
) STRICT;
INSERT INTO standing_approvals VALUES('01a29183-7b7a-76b4-b0d8-f041a6901b7e',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a29183-7ad5-70a8-956b-252783f6ede5',1797737642874816,2113097642874816);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1797737642205793,'0','60.5',2113097642205793);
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
INSERT INTO audit VALUES(1,1797737640706933,'key.created','(server)',NULL,'{"key_id":"key_d693ca2d7544","labels":{},"name":"my-agent","role":"agent"}',NULL,X'de2b8bb2a1b9a12db508db0ce0197548ee4504aa96e0216845f690e4af194bab');
INSERT INTO audit VALUES(2,1797737640706933,'key.created','(server)',NULL,'{"key_id":"key_212bcd465f44","labels":{},"name":"admin","role":"admin"}',NULL,X'7607f4602b9f563f2c4b69734edebd92332e687e431e7b131f5b8ef6c8edbaf9');
INSERT INTO audit VALUES(3,1797737640709285,'policies.loaded','(server)',NULL,'{"policies":2,"revision":"3fa9234deadcc011"}',NULL,X'a972fe58679d2bf609e29c7d8504dbd4c6fc6c566b2a178c42276854227714cb');
INSERT INTO audit VALUES(4,1797737642207064,'permission.requested','my-agent','01a29183-78d7-74f9-822e-4e66c8b64927','{"status":"approved","policy":"Payments","policy_revision":"3fa9234deadcc011"}',X'4d9afd861ea6921b90086668983156a65cd36234086b5cae4095e9884ca6c04a',X'51c18099a5f3424ea48e9a3b8d6eb9567f92493ea78add839177d5545b294248');
INSERT INTO audit VALUES(5,1797737642375561,'permission.requested','my-agent','01a29183-7984-73e4-8ee2-f7036c84a5b8','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'3621ede1ac00e2812ef5741418e46bb5e8bf76ca458913c11adb929168951a72',X'f41074eb5b80d2fd61bfcd9ba346c3f8c3bad003b82d0fcab0a2275192c5ae48');
INSERT INTO audit VALUES(6,1797737642535880,'permission.requested','my-agent','01a29183-7a23-7645-8e4e-22fdb25bc3ec','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'cc9a90c185e0018a054de1adbf4d378dccc1145a99c8454600ddb0a32f5d03be',X'67cd9d31027f5d8a43005d5da0d774b776ef1e16658f1c9ad5616a7da9606865');
INSERT INTO audit VALUES(7,1797737642692795,'vote.cast','admin','01a29183-7a23-7645-8e4e-22fdb25bc3ec','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-20T03:34:02.691687Z","scope":{}}',NULL,X'54b4d3db2fab685962df0950cfc51a7f35969fb5ad01f8b343fff82f9111d45e');
INSERT INTO audit VALUES(8,1797737642692795,'permission.denied','admin','01a29183-7a23-7645-8e4e-22fdb25bc3ec','{"reason":"denied by admin: no"}',X'af51ca93c20d61bc23500be1e190c013799e7a97c24157ca812309d335eaccac',X'160779e03c9a24b57cb74bcc17fc234d1b77cd5958ff4e083f31f817750261fa');
INSERT INTO audit VALUES(9,1797737642713036,'permission.requested','my-agent','01a29183-7ad5-70a8-956b-252783f6ede5','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'6e7c3a35629c32a7a45c3e6883bbdb7e6a8140a0e96c7b42be720f5f3ea7d3f0',X'e51ec97c5f70aa2ab15ab108b9410b9b76a4ba5d491d58a21edf757878bd7cf0');
INSERT INTO audit VALUES(10,1797737642875237,'vote.cast','admin','01a29183-7ad5-70a8-956b-252783f6ede5','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-20T03:34:02.873548Z","scope":{}}',NULL,X'ff07e342c77b88fb6b538e69d1eb5b1f66bc56e888370c6c008b71e499a33705');
INSERT INTO audit VALUES(11,1797737642875237,'permission.approved','admin','01a29183-7ad5-70a8-956b-252783f6ede5','{"reason":"approved by admin"}',X'ca8495fceb1c5242aa28951ba04779c0f9dcb87c50949066e6b2964668250995',X'0abdb7ed2c97b4117bac978e5403bdb1bb2ca9ab92684e5b4299d0fc730ab3b2');
INSERT INTO audit VALUES(12,1797737642875237,'standing.created','admin','01a29183-7ad5-70a8-956b-252783f6ede5','{"expires_at":"2036-12-17T03:34:02.874816Z","standing_id":"01a29183-7b7a-76b4-b0d8-f041a6901b7e"}',NULL,X'beea2a7ae66fe8a8af4c5af6cedd017a4fce90d2e94d1da5104f75e5f34fb2de');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1797737640718566,X'0000000000000001de2b8bb2a1b9a12db508db0ce0197548ee4504aa96e0216845f690e4af194bab00000000000000027607f4602b9f563f2c4b69734edebd92332e687e431e7b131f5b8ef6c8edbaf90000000000000003a972fe58679d2bf609e29c7d8504dbd4c6fc6c566b2a178c42276854227714cb',X'9bed609f11426e56fd7d8f604258f5969016a1cba277d4bb4fe038af6d44aa5f');
INSERT INTO audit_seals VALUES(2,9,1797737642725371,X'000000000000000451c18099a5f3424ea48e9a3b8d6eb9567f92493ea78add839177d5545b2942480000000000000005f41074eb5b80d2fd61bfcd9ba346c3f8c3bad003b82d0fcab0a2275192c5ae48000000000000000667cd9d31027f5d8a43005d5da0d774b776ef1e16658f1c9ad5616a7da9606865000000000000000754b4d3db2fab685962df0950cfc51a7f35969fb5ad01f8b343fff82f9111d45e0000000000000008160779e03c9a24b57cb74bcc17fc234d1b77cd5958ff4e083f31f817750261fa0000000000000009e51ec97c5f70aa2ab15ab108b9410b9b76a4ba5d491d58a21edf757878bd7cf0',X'80ca7638147c58319d0b5bd583b228bb2f9d1d8e95b2c73da69868e53ed0ea9e');
INSERT INTO audit_seals VALUES(3,12,1797737642882284,X'000000000000000aff07e342c77b88fb6b538e69d1eb5b1f66bc56e888370c6c008b71e499a33705000000000000000b0abdb7ed2c97b4117bac978e5403bdb1bb2ca9ab92684e5b4299d0fc730ab3b2000000000000000cbeea2a7ae66fe8a8af4c5af6cedd017a4fce90d2e94d1da5104f75e5f34fb2de',X'935f3264d45023476c48667ba9148c3bb25607e3ae8aaa669aed8215c51b02ee');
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
CREATE INDEX keys_by_name ON keys (name);
CREATE INDEX permissions_by_agent ON permissions (agent_id, id);
CREATE INDEX permissions_by_action ON permissions (action, id) WHERE status <> 'approved';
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
COMMIT;
