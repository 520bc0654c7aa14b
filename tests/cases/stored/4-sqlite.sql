-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_JhTHizAd1USIOabRdh87V6m1Bj8kXnLVHPXkpsyRn-w
-- admin key: sayso_admin_l9xCdWx9IHHSFAmmTU7_YB889lYrHkSvCWnqevQJsC8
-- token: sayso_token_AaKSFHjocSm8oTqKEfadAwzij2eNSvtsBtnr9Zmycx--zAKbQrg3-4aDP5CSmLgS
-- pending: 01a29214-79b2-764a-8a96-65d9713d2c5f
-- head: 3:44114cca2f5f3f636b3b5a27da01beb09ef8584705bf0d4250a717c169280a2c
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
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-20 06:12:23',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',3665782);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-20 06:12:23',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',2031508);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-20 06:12:23',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',1933011);
INSERT INTO _sqlx_migrations VALUES(4,'vacuum','2026-12-20 06:12:23',1,X'2e4176365e6911d83afc737844ffa11f048333335aecd2b6457450d3d0c3fea4a3175a6ddd8b19db433f204afeb9c417',952038);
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
INSERT INTO keys VALUES('key_f82386892e5e','my-agent','agent','{}',X'01ec99af7a011122420230b1bef561f0c234e550dcf5d77bc7e3ba42f1cd9b06',1797747143451391,NULL,0);
INSERT INTO keys VALUES('key_e788979891cc','admin','admin','{}',X'fe983eccd3545198bb514f2cd50311218e601d0cab087ad5a5a4630f41c1ee50',1797747143452160,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('3fa9234deadcc011','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n"}',1797747143457142);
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
INSERT INTO permissions VALUES('01a29214-78e8-7129-bca1-3a8a11f69d03','approved','my-agent','{}','pay','{"action":"pay","scope":{"amount":60.5}}','auto_approve','Payments','3fa9234deadcc011','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1797747144936535,1797747144943042,2113107144943042);
INSERT INTO permissions VALUES('01a29214-79b2-764a-8a96-65d9713d2c5f','pending','my-agent','{}','deploy.pending','{"action":"deploy.pending","scope":{"share":0.25,"hosts":["é"]}}','require_approval','Deploys','3fa9234deadcc011','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1797747145138936,NULL,2113107145145168);
INSERT INTO permissions VALUES('01a29214-7a8a-7124-8e8a-3c7b19eb1631','denied','my-agent','{}','deploy.denied','{"action":"deploy.denied"}','require_approval','Deploys','3fa9234deadcc011','denied by admin: no','[]','{}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-20T06:12:25.54956Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1797747145354951,1797747145549560,NULL);
INSERT INTO permissions VALUES('01a29214-7b5f-76b8-9d62-05c8b0935395','approved','my-agent','{}','deploy.remembered','{"action":"deploy.remembered"}','require_approval','Deploys','3fa9234deadcc011','approved by admin','[]','{}',315360000,1,0,'{"approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-20T06:12:25.750236Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1797747145567941,1797747145750392,2113107145750392);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a29214-79b2-764a-8a96-65d9713d2c5f','*');
INSERT INTO audiences VALUES('01a29214-7a8a-7124-8e8a-3c7b19eb1631','*');
INSERT INTO audiences VALUES('01a29214-7b5f-76b8-9d62-05c8b0935395','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a29214-78e8-7129-bca1-3a8a11f69d03');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
) STRICT;
INSERT INTO standing_approvals VALUES('01a29214-7c16-75dc-b3fb-bb471ca3dfef',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a29214-7b5f-76b8-9d62-05c8b0935395',1797747145750982,2113107145750982);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1797747144943272,'0','60.5',2113107144943272);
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
INSERT INTO audit VALUES(1,1797747143454113,'key.created','(server)',NULL,'{"key_id":"key_f82386892e5e","labels":{},"name":"my-agent","role":"agent"}',NULL,X'62cd24551bed791f5abb363dae24b22c53536eb1a46fc0f9928e78efbcf5de83');
INSERT INTO audit VALUES(2,1797747143454113,'key.created','(server)',NULL,'{"key_id":"key_e788979891cc","labels":{},"name":"admin","role":"admin"}',NULL,X'504fdab0304d68370931dee12f1f01aa32f2a85aaa6fb8aa87502a01d49cb47a');
INSERT INTO audit VALUES(3,1797747143457381,'policies.loaded','(server)',NULL,'{"policies":2,"revision":"3fa9234deadcc011"}',NULL,X'7cb9c1f740d56461d4f47b4a0cda493d617b2de297ef718b08cac4f0ae7c0463');
INSERT INTO audit VALUES(4,1797747144945645,'permission.requested','my-agent','01a29214-78e8-7129-bca1-3a8a11f69d03','{"status":"approved","policy":"Payments","policy_revision":"3fa9234deadcc011"}',X'17380efbcc80dd0835a3e43f5e5ceda6203af7e5bbecbfd0c6614bbc7a6486a8',X'9da11cfe70c13fa554d77978c6274fdba8d6eb8586679ad7856be0368936110e');
INSERT INTO audit VALUES(5,1797747145147850,'permission.requested','my-agent','01a29214-79b2-764a-8a96-65d9713d2c5f','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'059fccfca39b3af3951765f24f4045cb450904618a7dde06cfb477300c8887fd',X'960329a2200b9418afb00754065fb48e9a4c332318725f6682865ec21e33f721');
INSERT INTO audit VALUES(6,1797747145359055,'permission.requested','my-agent','01a29214-7a8a-7124-8e8a-3c7b19eb1631','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'da0db36273ac6794babc6fb9f481c876114461b1f9bab3ffa00e2686a3574136',X'899d8b72ec89464b5f73425fdcc3b7e82b1d472f9d07e8862e12ec0075a67dce');
INSERT INTO audit VALUES(7,1797747145551307,'vote.cast','admin','01a29214-7a8a-7124-8e8a-3c7b19eb1631','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-20T06:12:25.54956Z","scope":{}}',NULL,X'e8e801c50361a0cd6a7175bd7353cb66123a1d8a5b1ea69b27e4590662c9f6ea');
INSERT INTO audit VALUES(8,1797747145551307,'permission.denied','admin','01a29214-7a8a-7124-8e8a-3c7b19eb1631','{"reason":"denied by admin: no"}',X'ad96c0954cffd6b9be9cc26be36bd634dc1d52ea15ef5d147afdb340e3212898',X'bfc5724662048956c103cce0c8791c11f2948da2230245516d7c021557ca1876');
INSERT INTO audit VALUES(9,1797747145570869,'permission.requested','my-agent','01a29214-7b5f-76b8-9d62-05c8b0935395','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'7327ee1bbfc88b282852348679b7ccb56c0c8788cf222f26b44e793f75cd9d64',X'521a8e5d9294c5c05f21bc7e118c70b64c40e334e4fcad7aa35e15d6fef28ce0');
INSERT INTO audit VALUES(10,1797747145751226,'vote.cast','admin','01a29214-7b5f-76b8-9d62-05c8b0935395','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-20T06:12:25.750236Z","scope":{}}',NULL,X'e241ddf430e85470204b4a1c5d3b0b59f7d305e820f02c05b29e71deee67a026');
INSERT INTO audit VALUES(11,1797747145751226,'permission.approved','admin','01a29214-7b5f-76b8-9d62-05c8b0935395','{"reason":"approved by admin"}',X'1acf25f7d5e874bedc071806659e115236ced60e860fdf8b91c6dbd506d8da64',X'7f0c0e0e202f96069c39a669eac156e8c8b62c635b00e5f161349bdbc8050f1b');
INSERT INTO audit VALUES(12,1797747145751226,'standing.created','admin','01a29214-7b5f-76b8-9d62-05c8b0935395','{"expires_at":"2036-12-17T06:12:25.750982Z","standing_id":"01a29214-7c16-75dc-b3fb-bb471ca3dfef"}',NULL,X'3c6142c6846dc535fa93d23d81340aa14b81f93103a813f73dbde42e41d11e76');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1797747143467056,X'000000000000000162cd24551bed791f5abb363dae24b22c53536eb1a46fc0f9928e78efbcf5de830000000000000002504fdab0304d68370931dee12f1f01aa32f2a85aaa6fb8aa87502a01d49cb47a00000000000000037cb9c1f740d56461d4f47b4a0cda493d617b2de297ef718b08cac4f0ae7c0463',X'47ff952dd84b4e1d8e144a3d7733a384f25e5da8c12c4696c7e31dfab7bc1969');
INSERT INTO audit_seals VALUES(2,6,1797747145473483,X'00000000000000049da11cfe70c13fa554d77978c6274fdba8d6eb8586679ad7856be0368936110e0000000000000005960329a2200b9418afb00754065fb48e9a4c332318725f6682865ec21e33f7210000000000000006899d8b72ec89464b5f73425fdcc3b7e82b1d472f9d07e8862e12ec0075a67dce',X'0260edab60961084a422264a7c31e0e85961d4ec3a439b5454cf9e9459fd63b8');
INSERT INTO audit_seals VALUES(3,12,1797747145759321,X'0000000000000007e8e801c50361a0cd6a7175bd7353cb66123a1d8a5b1ea69b27e4590662c9f6ea0000000000000008bfc5724662048956c103cce0c8791c11f2948da2230245516d7c021557ca18760000000000000009521a8e5d9294c5c05f21bc7e118c70b64c40e334e4fcad7aa35e15d6fef28ce0000000000000000ae241ddf430e85470204b4a1c5d3b0b59f7d305e820f02c05b29e71deee67a026000000000000000b7f0c0e0e202f96069c39a669eac156e8c8b62c635b00e5f161349bdbc8050f1b000000000000000c3c6142c6846dc535fa93d23d81340aa14b81f93103a813f73dbde42e41d11e76',X'44114cca2f5f3f636b3b5a27da01beb09ef8584705bf0d4250a717c169280a2c');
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
