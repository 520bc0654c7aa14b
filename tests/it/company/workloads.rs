//! Signed tokens in place of keys.

use std::sync::{Arc, Mutex};

use axum::http::{StatusCode, Uri};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use tokio::process::Command;

use crate::support::{
    Api, Db, Ran, Reply, SigningKey, TestApp, eventually, npm_install, on_both_stores, sayso,
};

on_both_stores!(a_workload_is_an_agent_like_any_other);

const POLICIES: &str = "
- {name: Main, conditions: {action: deploy, agent.labels.branch: main}, action: auto_approve, limits: [{count: 2, per: 1h, over: deny}]}
- {name: Ask, conditions: {action: {in: [ask, tool.Deploy]}}, action: require_approval, approval: {remember: 1h}}";

/// Serves its discovery document and `keys`, or fails while those are empty.
struct Issuer {
    url: String,
    key: SigningKey,
    keys: Arc<Mutex<(String, usize)>>,
}

impl Issuer {
    async fn start() -> Self {
        let (listener, key) =
            (tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(), SigningKey::new(Some("first")));
        let (url, keys) = (
            format!("http://{}", listener.local_addr().unwrap()),
            Arc::new(Mutex::new((key.published("sig"), 0))),
        );
        let (discovery, served) =
            (json!({"issuer": url, "jwks_uri": format!("{url}/keys")}).to_string(), Arc::clone(&keys));
        let answer = async move |uri: Uri| {
            let (keys, fetches) = &mut *served.lock().unwrap();
            *fetches += usize::from(uri.path() == "/keys");
            let document = if uri.path() == "/keys" { keys.clone() } else { discovery };
            Some(document).filter(|text| !text.is_empty()).ok_or(StatusCode::BAD_GATEWAY)
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
        Self { url, key, keys }
    }

    async fn server(&self, db: Db) -> TestApp {
        let rule = "audience: sayso, claims: {repository_owner_id: 77, sub: 'repo:acme/*'}, name: 'ci-{repository}', labels: {branch: '{ref}'}";
        TestApp::on(db)
            .policies(POLICIES)
            .env("SAYSO_LIMITS_FAILED_SIGN_INS_PER_MINUTE", 0)
            .config(format!("workloads: [{{issuer: '{}', {rule}}}]", self.url))
            .start()
            .await
    }

    /// `changes` replace claims, and a null removes one.
    fn claims(&self, changes: Value) -> Value {
        let mut claims = json!({
            "iss": self.url, "aud": "sayso", "sub": "repo:acme/shop:ref:main", "repository": "acme/shop",
            "repository_owner_id": "77", "ref": "main", "iat": now(), "exp": now() + 600,
        });
        let all = claims.as_object_mut().unwrap();
        all.extend(changes.as_object().unwrap().clone());
        all.retain(|_, value| !value.is_null());
        claims
    }

    fn caller(&self, app: &TestApp, changes: Value) -> Api {
        bearing(app, self.key.sign(&self.claims(changes)))
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

fn bearing(app: &TestApp, key: String) -> Api {
    Api { url: app.node.url.clone(), key }
}

async fn a_workload_is_an_agent_like_any_other(db: Db) {
    let issuer = Issuer::start().await;
    let (app, deploy) = (issuer.server(db).await, json!({"action": "deploy"}));
    let jobs: Vec<Api> = (0..8).map(|job| issuer.caller(&app, json!({"jti": job.to_string()}))).collect();
    let replies = futures_util::future::join_all(jobs.iter().map(|job| job.ask(&deploy))).await;
    let approved: Vec<_> = replies.iter().filter(|reply| reply.status == 200).collect();
    assert_eq!((approved.len(), &approved[0]["agent_id"]), (2, &json!("ci-acme+shop")));
    assert_eq!(
        issuer.caller(&app, json!({"ref": "topic"})).ask(&deploy).await.expect(403)["policy"],
        Value::Null
    );
    assert_eq!(app.admin.get("/v1/audit?event=key.created").await.each("event").len(), 3);

    let pending = jobs[0].open(json!({"action": "ask"})).await;
    issuer.caller(&app, json!({"repository": "acme/other"})).show(&pending).await.expect(404);
    app.admin.post("/v1/pause", json!({"agent": "ci-acme+shop"})).await.expect(200);
    jobs[1].spend(&approved[0].token()).await.refused(403, "token_paused");
    app.admin.post("/v1/resume", json!({"agent": "ci-acme+shop"})).await.expect(200);
    jobs[1].spend(&approved[0].token()).await.expect(200);

    let by_a_fast_clock = issuer.caller(&app, json!({"iat": now() + 20}));
    by_a_fast_clock.get("/v1/me").await.expect(200);
    assert!(app.run(&["key", "revoke", "ci-acme+shop"]).await.expect(0).stderr.contains("a newer token"));
    let newer = issuer.caller(&app, json!({"iat": now() + 30}));
    assert_eq!(newer.show(&pending).await["status"], "cancelled");
    newer.spend(&approved[1].token()).await.refused(403, "token_revoked");
    for older in [&jobs[0], &by_a_fast_clock] {
        assert!(older.get("/v1/me").await.refused(401, "unauthorized").contains("revoked"));
    }
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
async fn a_grant_is_only_for_the_labels_that_earned_it() {
    let issuer = Issuer::start().await;
    let (app, ask) = (issuer.server(Db::Sqlite).await, json!({"action": "ask"}));
    let [main, topic] = ["main", "topic"].map(|branch| issuer.caller(&app, json!({"ref": branch})));
    let keyed = |job: &Api| {
        let request = job.request(reqwest::Method::POST, "/v1/permissions/request?use=true");
        Reply::to(request.header("idempotency-key", "k").json(&ask))
    };
    let id = keyed(&main).await.expect(202).id();
    app.admin.act("approve", &id, json!({"remember": 600})).await.expect(200);

    topic.show(&id).await.expect(404);
    assert!(!topic.get("/v1/permissions").await.expect(200).text.contains("sayso_token_"));
    topic.spend(&main.show(&id).await.token()).await.refused(403, "token_unknown");
    keyed(&topic).await.refused(409, "idempotency_conflict");
    assert_ne!(topic.open(&ask).await, id);
    main.ask(&ask).await.expect(200);

    let earlier_key = app.key("ci-acme+shop", "agent").await;
    let id = earlier_key.open(json!({"action": "ask", "resource": "other"})).await;
    app.admin.approve(&id).await.expect(200);
    topic.show(&id).await.expect(404);
    topic.spend(&earlier_key.show(&id).await.token()).await.refused(403, "token_unknown");
}

#[tokio::test]
async fn the_first_rule_that_fits_decides_and_the_nearest_says_why_not() {
    let issuer = Issuer::start().await;
    let rules = [
        "audience: sayso, claims: {repository: acme/shop}, name: strict, labels: {env: '{environment}'}",
        "audience: sayso, claims: {repository: 'acme/*'}, name: '{repository}'",
        "audience: other, claims: {sub: s}, name: other",
    ];
    let rules = rules.map(|rule| format!("{{issuer: '{}', {rule}}}", issuer.url)).join(", ");
    let app = TestApp::on(Db::Sqlite).config(format!("workloads: [{rules}]")).start().await;
    assert_eq!(
        issuer.caller(&app, json!({"repository": "acme/web"})).get("/v1/me").await["name"],
        "acme+web"
    );
    for (changes, cause) in [
        (json!({}), "no `environment`"),
        (json!({"repository": "other/shop"}), "`repository`"),
        (json!({"exp": now() - 600}), "expired"),
    ] {
        let detail = issuer.caller(&app, changes).get("/v1/me").await.refused(401, "unauthorized");
        assert!(detail.contains(cause), "{detail}");
    }
    assert!(app.run(&["doctor"]).await.stdout.contains("could spell any agent's name"));
}

#[tokio::test]
async fn a_token_must_meet_every_demand() {
    let issuer = Issuer::start().await;
    let app = issuer.server(Db::Sqlite).await;
    for (changes, cause) in [
        (json!({"iss": "https://other.test"}), "issuer"),
        (json!({"iss": null}), "issuer"),
        (json!({"aud": "other"}), "audience"),
        (json!({"aud": null}), "`aud`"),
        (json!({"exp": null}), "`exp`"),
        (json!({"exp": now() - 2}), "expired"),
        (json!({"nbf": now() + 600}), "not valid yet"),
        (json!({"iat": now() + 600}), "in the future"),
        (json!({"sub": "repo:acme-evil/shop"}), "`sub`"),
        (json!({"repository_owner_id": "770"}), "`repository_owner_id`"),
        (json!({"repository_owner_id": null}), "`repository_owner_id`"),
        (json!({"repository": "acme+shop"}), "in a name"),
        (json!({"repository": "a b"}), "not a valid name"),
        (json!({"ref": null}), "`branch`"),
    ] {
        let detail = issuer.caller(&app, changes.clone()).get("/v1/me").await.refused(401, "unauthorized");
        assert!(detail.contains(cause), "{changes}: {detail}");
    }
    let claims = issuer.claims(json!({}));
    let public_as_secret = jsonwebtoken::EncodingKey::from_secret(issuer.key.published("sig").as_bytes());
    let unsigned = [json!({"alg": "none"}), claims.clone()]
        .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".")
        + ".";
    let symmetric =
        jsonwebtoken::encode(&jsonwebtoken::Header::default(), &claims, &public_as_secret.unwrap()).unwrap();
    for forged in [SigningKey::new(Some("first")).sign(&claims), unsigned, symmetric, "a.b.c".to_owned()] {
        bearing(&app, forged).get("/v1/me").await.refused(401, "unauthorized");
    }
    let brief = issuer.caller(&app, json!({"aud": ["other", "sayso"], "exp": now() + 4}));
    brief.get("/v1/me").await.expect(200);
    eventually("a remembered token expires", async || brief.get("/v1/me").await.status == 401).await;
}

#[tokio::test]
async fn keys_rotate_and_an_outage_stops_only_unknown_ones() {
    let (issuer, second) = (Issuer::start().await, SigningKey::new(Some("second")));
    let app = issuer.server(Db::Sqlite).await;
    issuer.caller(&app, json!({})).get("/v1/me").await.expect(200);
    let newcomer = bearing(&app, second.sign(&issuer.claims(json!({}))));
    for _ in 0..30 {
        newcomer.get("/v1/me").await.expect(401);
    }
    assert!(issuer.keys.lock().unwrap().1 < 15);

    issuer.keys.lock().unwrap().0.clear();
    eventually("the outage shows", async || newcomer.get("/v1/me").await.status == 503).await;
    issuer.caller(&app, json!({"jti": "new"})).get("/v1/me").await.expect(200);
    assert!(app.run(&["doctor"]).await.expect(1).stdout.contains("502 Bad Gateway"));

    issuer.keys.lock().unwrap().0 = second.published("sig");
    eventually("the new key works", async || newcomer.get("/v1/me").await.status == 200).await;
    assert_ne!(issuer.caller(&app, json!({"jti": "newer"})).get("/v1/me").await.status, 200);
    assert!(app.run(&["doctor"]).await.expect(0).stdout.contains("signing keys: 1"));
}

#[tokio::test]
async fn kubernetes_and_spiffe_tokens_work_from_files_that_change() {
    let config = "
workloads:
  - {issuer: kubernetes/serviceaccount, jwks_file: cluster.json, audience: sayso, claims: {kubernetes.io.namespace: agents},
     name: 'pod-{kubernetes.io.serviceaccount.name}'}
  - {trust_domain: example.org, jwks_file: bundle.json, audience: sayso, claims: {sub: 'spiffe://example.org/pay/*'}, name: payments, role: service}";
    let app = TestApp::on(Db::Sqlite)
        .policies(POLICIES)
        .env("SAYSO_LIMITS_FAILED_SIGN_INS_PER_MINUTE", 0)
        .config(config)
        .start()
        .await;
    let (cluster, spire) = (SigningKey::new(Some("a")), SigningKey::new(None));
    std::fs::write(app.path("cluster.json"), cluster.published("sig")).unwrap();
    std::fs::write(app.path("bundle.json"), spire.published("x509-svid")).unwrap();
    let svid = json!({"sub": "spiffe://example.org/pay/api", "aud": ["sayso"], "exp": now() + 600});
    let service = bearing(&app, spire.sign(&svid));
    service.get("/v1/me").await.expect(401);
    std::fs::write(app.path("bundle.json"), spire.published("jwt-svid")).unwrap();
    eventually("the bundle is read again", async || service.get("/v1/me").await["role"] == "service").await;
    bearing(&app, cluster.sign(&svid)).get("/v1/me").await.expect(401);

    let project = |life: i64| {
        let pod = json!({"namespace": "agents", "serviceaccount": {"name": "triage"}});
        let claims = json!({"iss": "kubernetes/serviceaccount", "sub": "s", "aud": ["sayso"], "exp": now() + life, "kubernetes.io": pod});
        let token = cluster.sign(&claims);
        std::fs::write(app.path("token"), &token).unwrap();
        bearing(&app, token)
    };
    let (first, mut command) = (project(6), app.command());
    let decide = async {
        app.until_waiting(1).await;
        project(600);
        eventually("the first token expires", async || first.get("/v1/me").await.status == 401).await;
        let pending = app.admin.get("/v1/permissions").await;
        assert_eq!(pending.each("agent_id"), ["pod-triage"]);
        app.admin.approve(&pending.each("id")[0]).await.expect(200);
    };
    let call = json!({"hook_event_name": "PreToolUse", "tool_name": "Deploy", "tool_input": {}, "cwd": "/"});
    std::fs::write(app.path("call"), call.to_string()).unwrap();
    command
        .args(["hook", "claude-code", "--key-file", "token"])
        .stdin(std::fs::File::open(app.path("call")).unwrap());
    let (hook, ()) = tokio::join!(Ran::of(&mut command), decide);
    assert!(hook.expect(0).stdout.contains(r#""allow""#));
}

#[tokio::test]
async fn leaving_something_out_never_trusts_a_whole_issuer() {
    let (folder, github) = (
        tempfile::tempdir().unwrap(),
        "issuer: https://token.actions.githubusercontent.com, audience: a, name: n",
    );
    let shared = "issuer: https://ci.test, audience: a, name: n";
    for (rule, cause) in [
        (shared.to_owned(), "whose workload"),
        (format!("{shared}, claims: {{ref: main, iss: 'https://ci.test'}}"), "whose workload"),
        (format!("{shared}, claims: {{sub: 'repo:*'}}"), "whose workload"),
        (format!("{shared}, claims: {{sub: 'system:serviceaccount:*'}}"), "whose workload"),
        (format!("{shared}, claims: {{sub: 'deploy:org:*'}}"), "whose workload"),
        (format!("{shared}, claims: {{sub: 'repo:acme*'}}"), "only at its end"),
        (format!("{shared}, claims: {{sub: }}"), "has no value"),
        (format!("{shared}, claims: {{sub: []}}"), "has no value"),
        (format!("{shared}, claims: {{sub: '${{BLANK}}'}}"), "must not be empty"),
        (format!("{shared}, claims: {{sub: s}}, role: admin"), "`agent`, `service`"),
        (format!("{shared}, claims: {{sub: s}}, jwks_url: 'http://ci.test/keys'"), "`https://`"),
        (format!("{github}, claims: {{repository: acme/shop}}"), "`repository_id`"),
        (format!("{github}, claims: {{repository_owner_id: acme}}"), "is a number"),
        (format!("{shared}, claims: {{sub: s}}, jwks_file: k, ca_file: c"), "no use"),
        (
            "trust_domain: a.org, audience: a, name: n, jwks_file: k, claims: {sub: 'spiffe://b.org/*'}"
                .to_owned(),
            "not in the",
        ),
        ("issuer: https://ci.test, name: n, claims: {sub: s}".to_owned(), "audience`: is required"),
        ("trust_domain: example.org, audience: a, name: n, claims: {sub: s}".to_owned(), "`jwks_file`"),
    ] {
        std::fs::write(folder.path().join("sayso.yaml"), format!("workloads: [{{{rule}}}]")).unwrap();
        let refused =
            Ran::of(sayso(folder.path()).env("BLANK", "").args(["key", "list"])).await.expect(2).stderr;
        assert!(refused.contains(cause), "{rule}: {refused}");
    }
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the issuer"]
async fn another_implementations_tokens_are_accepted() {
    let config = "workloads: [{issuer: 'https://ci.test', jwks_file: keys.json, audience: sayso, claims: {sub: job}, name: job}]";
    let app = TestApp::on(Db::Sqlite).config(config).start().await;
    std::fs::write(app.path("package.json"), r#"{"dependencies": {"oauth2-mock-server": "8.2.3"}}"#).unwrap();
    npm_install(&app.path("")).await;
    let mut node = Command::new("node");
    node.args(["--input-type=module", "--eval", include_str!("issuer.mjs")]).current_dir(app.path(""));
    let tokens = Ran::of(&mut node).await.expect(0).stdout;
    assert_eq!(tokens.lines().count(), 5);
    for token in tokens.lines() {
        assert_eq!(bearing(&app, token.to_owned()).get("/v1/me").await.expect(200)["name"], "job");
    }
}
