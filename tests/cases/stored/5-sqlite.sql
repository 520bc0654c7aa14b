-- A throwaway database, and what its callers held.
-- agent key: sayso_agent_vOHxrePi7Pws2HgZZqGwb17TP-x4OdnVEGL6TgQbRDg
-- admin key: sayso_admin_CUzLs1isL0IknSLlwaI8Jt3D8HML8-ERnhI6QzQiZCo
-- token: sayso_token_AaKWnYRvdD-Ojg63kIDoyvGg1rlVPuo9t7S_I_IkfZFG5obmLHJrTg4AApKKoMrJ
-- pending: 01a2969d-8478-7767-83ec-bb4de0ae61b5
-- head: 2:8812d47059aa5278f4f6b4e914843c77544edde8ddd801817657bddd35a1683d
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
INSERT INTO _sqlx_migrations VALUES(1,'core','2026-12-21 03:20:32',1,X'ccb940ad1f63c80d41afa053b11bbfdf498005d802d6e86175054a831ca694d1e4ac06039d73730d78c0f81beb433e6e',11310198);
INSERT INTO _sqlx_migrations VALUES(2,'outbox','2026-12-21 03:20:32',1,X'b0ff25f96df0413518a68feb427cef5abf9f7f62f8936c3f6d4545905881fbd61282c13688fbc23a07107b971db998d4',4018445);
INSERT INTO _sqlx_migrations VALUES(3,'web','2026-12-21 03:20:32',1,X'2be3b1fd4121f8b6350e1dd8e0c3d1bbf76cca82bee43f051545c0800658e1c4389b39945d1645e59cb29e212ed941b9',1073874);
INSERT INTO _sqlx_migrations VALUES(4,'vacuum','2026-12-21 03:20:32',1,X'2e4176365e6911d83afc737844ffa11f048333335aecd2b6457450d3d0c3fea4a3175a6ddd8b19db433f204afeb9c417',569167);
INSERT INTO _sqlx_migrations VALUES(5,'terms','2026-12-21 03:20:32',1,X'c41733e58dee0f6d2acacb9247d2e3036a572a33992b66c2b77e44618cae557a2d4bc00cdc4cb91f12e2cc56f3eee3c0',7401489);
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
INSERT INTO keys VALUES('key_e43f7f5aefc6','my-agent','agent','{}',X'2b4c6ab23a9f6ab2979f107af6cca599ecda7e55243e835ce88d5c1439031d93',1797823232296448,NULL,0);
INSERT INTO keys VALUES('key_2d95f5b71a08','admin','admin','{}',X'0c7c07625b092a8219c116ed90132411867e52fbedcd874d14d96785a5f09faf',1797823232297027,NULL,0);
INSERT INTO keys VALUES('key_f1c91b1e02fc','stopped','agent','{}',X'859c0a6be00aab5607944d1c6d067c7a075e88ee4e4af1be95060f34e5795457',1797823235258543,NULL,0);
CREATE TABLE policy_revisions (
    revision  TEXT PRIMARY KEY,
    sources   TEXT NOT NULL,
    loaded_at INTEGER NOT NULL
) STRICT;
INSERT INTO policy_revisions VALUES('3fa9234deadcc011','{"policies.yaml":"- name: Payments\n  conditions: {action: pay}\n  action: auto_approve\n  limits: [{sum: scope.amount, max: 100, per: 3650d, over: deny}]\n- name: Deploys\n  conditions: {action: {starts_with: deploy}}\n  action: require_approval\n  approval: {remember: 3650d}\n"}',1797823232304630);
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
INSERT INTO permissions VALUES('01a2969d-846f-743f-8e8e-0eb79080e8ca','approved','my-agent','{}','pay','{"action": "pay", "scope": {"amount": 60.5}}','auto_approve','Payments','3fa9234deadcc011','approved by policy `Payments`','[]','{"amount":60.5}',315360000,1,0,NULL,NULL,NULL,NULL,1797823235183088,1797823235183088,2113183235183088,'{"purpose":"rent"}');
INSERT INTO permissions VALUES('01a2969d-8478-7767-83ec-bb4de0ae61b5','pending','my-agent','{}','deploy.pending','{"action": "deploy.pending", "scope": {"share": 0.25, "hosts": ["\u00e9"]}}','require_approval','Deploys','3fa9234deadcc011','policy `Deploys` requires approval','[]','{"hosts":["é"],"share":0.25}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[]}',X'258c9c5396f4907a5551b8ec1d8b621cd11c25338fc056efc818535e6cb07dae',NULL,NULL,1797823235192467,NULL,2113183235194536,'{"purpose":"release"}');
INSERT INTO permissions VALUES('01a2969d-8480-765e-9b7d-60eb51266e5d','denied','my-agent','{}','deploy.denied','{"action": "deploy.denied"}','require_approval','Deploys','3fa9234deadcc011','denied by admin: no','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-21T03:20:35.211573Z"}]}',X'03a79369babe63c2092534c04cae278ad683ed5f8eecbc2a7731c0bcb0094daa',NULL,'admin',1797823235200918,1797823235211573,NULL,NULL);
INSERT INTO permissions VALUES('01a2969d-8491-7475-aa30-e05ce35c1f9e','approved','my-agent','{}','deploy.remembered','{"action": "deploy.remembered"}','require_approval','Deploys','3fa9234deadcc011','approved by admin','[]','{}',315360000,1,0,'{"policy":"Deploys","approvers":[],"channels":null,"quorum":1,"escalation":null,"remember_seconds":315360000,"description":null,"policy_fingerprint":"e6871ca0c18de7bd","narrowed":false,"edition":0,"votes":[{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-21T03:20:35.22542Z"}]}',X'f9e82eabe383b58ac1b08616856e070b562a3b3f77b1a0f890f7606d4b8e333b',NULL,'admin',1797823235217201,1797823235225941,2113183235225941,NULL);
CREATE TABLE audiences (
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    audience      TEXT NOT NULL,
    PRIMARY KEY (permission_id, audience)
) STRICT;
INSERT INTO audiences VALUES('01a2969d-8478-7767-83ec-bb4de0ae61b5','*');
INSERT INTO audiences VALUES('01a2969d-8480-765e-9b7d-60eb51266e5d','*');
INSERT INTO audiences VALUES('01a2969d-8491-7475-aa30-e05ce35c1f9e','*');
CREATE TABLE idempotency_keys (
    agent_id      TEXT NOT NULL,
    key           TEXT NOT NULL,
    request_hash  BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    PRIMARY KEY (agent_id, key)
) STRICT;
INSERT INTO idempotency_keys VALUES('my-agent','first',X'bc2a25460d57603dd7914ba0f1ef2e46bff16a53e366565fb66b53b0a4cfe069','01a2969d-846f-743f-8e8e-0eb79080e8ca');
CREATE TABLE standing_approvals (
    id            TEXT PRIMARY KEY,
    coverage      BLOB NOT NULL,
    permission_id TEXT NOT NULL REFERENCES permissions ON DELETE CASCADE,
    created_at    INTEGER NOT NULL,
    -- Revoking moves this back to `created_at`.
    expires_at    INTEGER NOT NULL
, covers TEXT) STRICT;
INSERT INTO standing_approvals VALUES('01a2969d-849a-7256-a3f6-fde981feb520',X'd8de29e394d7d554882bcab3fc9b0b3bc1cc6c9bc3d6db9eaf7da0d64fb14752','01a2969d-8491-7475-aa30-e05ce35c1f9e',1797823235226600,2113183235226600,NULL);
CREATE TABLE spending (
    budget       BLOB NOT NULL,
    at           INTEGER NOT NULL,
    total_before TEXT NOT NULL,
    total_after  TEXT NOT NULL,
    needed_until INTEGER NOT NULL,
    PRIMARY KEY (budget, at)
) STRICT;
INSERT INTO spending VALUES(X'e2c82392c687795448815625a685b5c4daafd9996d9b41fd807706707a93ac04',1797823235186251,'0','60.5',2113183235186251);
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
INSERT INTO audit VALUES(1,1797823232296924,'key.created','(server)',NULL,'{"key_id":"key_e43f7f5aefc6","labels":{},"name":"my-agent","role":"agent"}',NULL,X'3afa208bc82dab07cbfda06fc74e112afe5f17dab59cbc8b980790d34fd6ad7b');
INSERT INTO audit VALUES(2,1797823232297224,'key.created','(server)',NULL,'{"key_id":"key_2d95f5b71a08","labels":{},"name":"admin","role":"admin"}',NULL,X'd234623c07c737ded6dfad8c5c1651efd226bd241b5c639e64413ea2e4804d3b');
INSERT INTO audit VALUES(3,1797823232304904,'policies.loaded','(server)',NULL,'{"policies":2,"revision":"3fa9234deadcc011"}',NULL,X'684c907aef5425e2b20886b573cd666875e7d5f1b8f668b84f82259a339761f5');
INSERT INTO audit VALUES(4,1797823235183088,'permission.requested','my-agent','01a2969d-846f-743f-8e8e-0eb79080e8ca','{"status":"approved","policy":"Payments","policy_revision":"3fa9234deadcc011"}',X'd2be1d187107cc4ed5512d86bab108cc12e27eed671bbd2b953ebc56a76ea9b0',X'a9a1b21d76ffc4b3289e61fb3e9ca81f07e85bcbb321f3983183db053a9348ac');
INSERT INTO audit VALUES(5,1797823235194781,'permission.requested','my-agent','01a2969d-8478-7767-83ec-bb4de0ae61b5','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'b688d00451e309d8f95a846a2da6e3b4eeb4e3727996ecb385bcf91adbb84905',X'b0616ffd180e8677aef166e125a07db6bba8b7b7aac5dda0b80d94cc066ebee7');
INSERT INTO audit VALUES(6,1797823235202786,'permission.requested','my-agent','01a2969d-8480-765e-9b7d-60eb51266e5d','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'ffd61391af2e05a0335e3ed87e5657f8a4c910b7f9bfed5699f52d28473b873c',X'63da5927ba320b155ae16a053538f7b3d6448e4f259f5e5d2b678b30deaa780d');
INSERT INTO audit VALUES(7,1797823235211801,'vote.cast','admin','01a2969d-8480-765e-9b7d-60eb51266e5d','{"approver":"admin","verdict":"deny","via":"api","reason":"no","remember_seconds":null,"at":"2026-12-21T03:20:35.211573Z","scope":{}}',NULL,X'fc0e452786136c871eeaf7663673ca4215dd873876a0eae2c48f6c643db31303');
INSERT INTO audit VALUES(8,1797823235212424,'permission.denied','admin','01a2969d-8480-765e-9b7d-60eb51266e5d','{"reason":"denied by admin: no"}',X'9b397c9751630435aeaaa40e630c5edaf72d324e85244ce698678f8fd65a25db',X'245869150df58b0b961a01216940395c2a642a9bb88ab413cd1181bc0f587810');
INSERT INTO audit VALUES(9,1797823235218894,'permission.requested','my-agent','01a2969d-8491-7475-aa30-e05ce35c1f9e','{"status":"pending","policy":"Deploys","policy_revision":"3fa9234deadcc011","reason":"policy `Deploys` requires approval"}',X'ecb10627f029f485174792f0c5f139d8c867c931962c821c502d510c1af25e99',X'e85b39f5707cfe9f2dfa4f1f1e113fa8b1f9c933ca41c1b6841060d9f8ca3151');
INSERT INTO audit VALUES(10,1797823235225996,'vote.cast','admin','01a2969d-8491-7475-aa30-e05ce35c1f9e','{"approver":"admin","verdict":"approve","via":"api","reason":null,"remember_seconds":315360000,"at":"2026-12-21T03:20:35.22542Z","scope":{}}',NULL,X'a72892f7d5f22cfe6c9475880208533f2977581bd6b28bba4b48f80dd85637ce');
INSERT INTO audit VALUES(11,1797823235226406,'permission.approved','admin','01a2969d-8491-7475-aa30-e05ce35c1f9e','{"reason":"approved by admin"}',X'2719e178ce1dca2ef0be33edb8e1326b8a31ba457dbfecb2e2d5c89bcce05f99',X'1fa6d09becfbbb3dedf85eac09748407c501e787803b149f3f3a663b40caaeb9');
INSERT INTO audit VALUES(12,1797823235226831,'standing.created','admin','01a2969d-8491-7475-aa30-e05ce35c1f9e','{"covers":null,"expires_at":"2036-12-18T03:20:35.2266Z","standing_id":"01a2969d-849a-7256-a3f6-fde981feb520"}',NULL,X'7df51fb0e8a939785d5b0d6db1a76187c6ee889891365f4c6886f93e750c4a11');
INSERT INTO audit VALUES(13,1797823235258970,'key.created','(command line)',NULL,'{"key_id":"key_f1c91b1e02fc","labels":{},"name":"stopped","role":"agent"}',NULL,X'044f7b828e9e9dd4ef57d88806b9cbd7d011d9fadc6a91c025925d4c2eea579a');
INSERT INTO audit VALUES(14,1797823235268839,'agent.paused','admin',NULL,'{"agent":"stopped","reason":"it loops"}',NULL,X'664edc891ca1ff8c84654180b9f578b364ef54d2ab837ffc1f047c6cc68e9961');
CREATE TABLE audit_seals (
    number    INTEGER PRIMARY KEY,
    last_seq  INTEGER NOT NULL,
    sealed_at INTEGER NOT NULL,
    entries   BLOB NOT NULL,
    mac       BLOB NOT NULL
) STRICT;
INSERT INTO audit_seals VALUES(1,3,1797823232330007,X'00000000000000013afa208bc82dab07cbfda06fc74e112afe5f17dab59cbc8b980790d34fd6ad7b0000000000000002d234623c07c737ded6dfad8c5c1651efd226bd241b5c639e64413ea2e4804d3b0000000000000003684c907aef5425e2b20886b573cd666875e7d5f1b8f668b84f82259a339761f5',X'c8143e4d04c77eaacfb84446967c1c490ae13ad3d1a4185e64125463e4bf3d3a');
INSERT INTO audit_seals VALUES(2,14,1797823235342074,X'0000000000000004a9a1b21d76ffc4b3289e61fb3e9ca81f07e85bcbb321f3983183db053a9348ac0000000000000005b0616ffd180e8677aef166e125a07db6bba8b7b7aac5dda0b80d94cc066ebee7000000000000000663da5927ba320b155ae16a053538f7b3d6448e4f259f5e5d2b678b30deaa780d0000000000000007fc0e452786136c871eeaf7663673ca4215dd873876a0eae2c48f6c643db313030000000000000008245869150df58b0b961a01216940395c2a642a9bb88ab413cd1181bc0f5878100000000000000009e85b39f5707cfe9f2dfa4f1f1e113fa8b1f9c933ca41c1b6841060d9f8ca3151000000000000000aa72892f7d5f22cfe6c9475880208533f2977581bd6b28bba4b48f80dd85637ce000000000000000b1fa6d09becfbbb3dedf85eac09748407c501e787803b149f3f3a663b40caaeb9000000000000000c7df51fb0e8a939785d5b0d6db1a76187c6ee889891365f4c6886f93e750c4a11000000000000000d044f7b828e9e9dd4ef57d88806b9cbd7d011d9fadc6a91c025925d4c2eea579a000000000000000e664edc891ca1ff8c84654180b9f578b364ef54d2ab837ffc1f047c6cc68e9961',X'8812d47059aa5278f4f6b4e914843c77544edde8ddd801817657bddd35a1683d');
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
INSERT INTO pauses VALUES('stopped','admin','it loops',1797823235268613);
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
