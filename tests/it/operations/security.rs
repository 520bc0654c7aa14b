//! Who may call what, and where secrets must never be.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::json;

use crate::support::{Cluster, Db, Reply, TestApp, on_both_stores};

on_both_stores!(no_secret_reaches_the_log_or_the_database);

const ROLES: [&str; 4] = ["agent", "approver", "service", "admin"];
const ANYONE: &[&str] = &["nobody", "agent", "approver", "service", "admin"];
const READERS: &[&str] = &["agent", "approver", "admin"];

const ROUTES: &[(&str, &[&str])] = &[
    ("POST /v1/permissions/request", &["agent"]),
    ("GET /v1/permissions", READERS),
    ("GET /v1/permissions/{id}", READERS),
    ("POST /v1/permissions/{id}/approve", &["approver", "admin"]),
    ("POST /v1/permissions/{id}/deny", &["approver", "admin"]),
    ("POST /v1/permissions/{id}/cancel", &["agent"]),
    ("POST /v1/permissions/{id}/revoke", &["agent", "admin"]),
    ("POST /v1/tokens/verify", &["agent", "service"]),
    ("POST /v1/tokens/use", &["agent", "service"]),
    ("POST /v1/permissions/{id}/result", &["agent", "service"]),
    ("POST /v1/messages", &["agent", "service"]),
    ("POST /v1/gaps", &["agent", "service"]),
    ("GET /v1/standing-approvals", READERS),
    ("POST /v1/standing-approvals/{id}/revoke", &["approver", "admin"]),
    ("POST /v1/evaluate", &["admin"]),
    ("GET /v1/policies", &["admin"]),
    ("GET /v1/policies/revisions/{revision}", &["admin"]),
    ("GET /v1/audit", &["admin"]),
    ("GET /v1/audit/export", &["admin"]),
    ("GET /v1/me", &ROLES),
    ("GET /v1/forward-auth/{proxy}", &["agent"]),
    ("POST /access/v1/evaluation", &["agent"]),
    ("POST /access/v1/evaluations", &["agent"]),
    ("GET /.well-known/authzen-configuration", ANYONE),
    ("GET /v1/pauses", &["admin"]),
    ("POST /v1/pause", &["admin"]),
    ("POST /v1/resume", &["admin"]),
    // No key opens these. The channels' tests present the links and the secret header that do.
    ("POST /v1/webhooks/{link}/approve", &[]),
    ("POST /v1/webhooks/{link}/deny", &[]),
    ("POST /v1/telegram/webhook", &[]),
    ("POST /v1/slack/interactions", &[]),
    ("GET /healthz", ANYONE),
    ("GET /readyz", ANYONE),
    ("GET /metrics", ANYONE),
];

/// Every API route is registered together with its description, so the description lists them all.
#[tokio::test]
async fn every_route_admits_exactly_its_roles() {
    let policies = "
- {name: Routine, action: auto_approve, conditions: {action: {in: [auto, http.GET]}}}
- {name: Ask, action: require_approval, conditions: {}, approval: {remember: 1h}}";
    let app =
        TestApp::on(Db::Sqlite).policies(policies).config("limits: {pending_per_agent: 0}").start().await;
    let description = app.stranger().get("/openapi.json").await;
    let described: BTreeSet<String> = description["paths"]
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, item)| {
            item.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
        })
        .collect();
    assert_eq!(
        described,
        ROUTES.iter().map(|(route, _)| route.to_string()).collect(),
        "say who may call each new route"
    );

    let callers = [
        app.agent.clone(),
        app.key("ops-lead", "approver").await,
        app.key("bank", "service").await,
        app.admin.clone(),
    ];
    let callers: Vec<_> = ROLES.into_iter().zip(callers).chain([("nobody", app.stranger())]).collect();
    for (route, allowed) in ROUTES {
        for (role, caller) in &callers {
            // Everything that the route could act on is there, so only the role can be at fault.
            let pending = app.agent.open(json!({"action": "ask", "for": format!("{route} {role}")})).await;
            let granted = app.agent.ask(json!({"action": "auto"})).await;
            let (method, path) = route.split_once(' ').unwrap();
            let id = match path {
                "/v1/permissions/{id}/revoke" => granted.id(),
                "/v1/permissions/{id}/result" => {
                    caller.spend(&granted.token()).await;
                    granted.id()
                }
                "/v1/standing-approvals/{id}/revoke" => {
                    app.admin.act("approve", &pending, json!({"remember": "1h"})).await;
                    app.admin.get("/v1/standing-approvals").await.each("id").remove(0)
                }
                _ => pending,
            };
            let body = match path {
                "/v1/tokens/verify" | "/v1/tokens/use" => json!({"token": granted.token()}),
                "/v1/permissions/{id}/result" => json!({"ok": true}),
                "/v1/messages" | "/v1/gaps" => json!({"session": "a", "agent_id": "my-agent"}),
                "/v1/permissions/request" | "/v1/evaluate" => json!({"action": "auto"}),
                "/access/v1/evaluation" | "/access/v1/evaluations" => {
                    let entity = json!({"type": "t", "id": "1"});
                    json!({"subject": entity, "action": {"name": "auto"}, "resource": entity})
                }
                _ => json!({}),
            };
            let path = path.replace("{id}", &id).replace("{revision}", &granted.string("policy_revision"));
            let mut request =
                caller.request(method.parse::<Method>().unwrap(), &path.replace("{proxy}", "nginx"));
            if path.contains("{proxy}") {
                for (name, value) in [("method", "GET"), ("host", "api"), ("uri", "/")] {
                    request = request.header(format!("x-forwarded-{name}"), value);
                }
                request = request.header("sayso-key", &caller.key);
            }
            let reply = Reply::to(request.json(&body)).await;
            let expected = match (allowed.contains(role), *role) {
                (true, _) => 200,
                _ if allowed.is_empty() => 404,
                (false, "nobody") => 401,
                (false, _) => 403,
            };
            assert_eq!(reply.status, expected, "{route} as {role}: {}", reply.text);
            app.admin.post("/v1/resume", "").await.expect(200);
        }
    }
}

async fn no_secret_reaches_the_log_or_the_database(db: Db) {
    let secret = "a-secret-that-is-long-enough-to-use";
    let mut app =
        TestApp::on(db).config(format!("{{secret: {secret}, log: {{level: debug}}}}")).start().await;
    let service = app.key("bank", "service").await;
    let id = app.agent.open(json!({"action": "ask.findable"})).await;
    app.admin.approve(&id).await.expect(200);
    let (used, unused) =
        (app.agent.show(&id).await.token(), app.agent.ask(json!({"action": "auto.x"})).await.token());
    service.spend(&used).await.expect(200);
    service.spend(&used).await.expect(403);
    service.post("/v1/tokens/use", json!({"token": unused, "action": "other"})).await.expect(403);
    service.get(&format!("/v1/{unused}?key={}", service.key)).await.expect(404);
    app.node.stop().await;

    let dump = match db {
        Db::Sqlite => {
            String::from_utf8_lossy(&std::fs::read(app.path(".sayso/sayso.db")).unwrap()).into_owned()
        }
        Db::Postgres => Cluster::shared().await.run("pg_dump", &[&app.database_url()]),
    };
    for (place, text) in [("database", dump), ("log", app.node.log())] {
        assert!(text.contains("ask.findable"), "the {place} was not read");
        for secret in [secret, &app.agent.key, &app.admin.key, &service.key, &used, &unused] {
            let end = &secret[secret.len() - 24..];
            assert!(!text.contains(end) && !text.contains(&hex::encode(end)), "the {place} holds {secret}");
        }
    }
}
