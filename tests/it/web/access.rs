//! Who can reach each page, and the guards that every page has.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::json;

use super::visitor::{Visitor, assert_has, find_all, header};
use super::{APPROVERS, conversation, hostile_request, team};
use crate::support::{Db, Reply};

/// Each route's status with no session, for an approver and for an admin. 0 is the way to the sign-in page.
/// The id is of a pending request for anyone, and the forms are empty but for their token.
const ROUTES: [(&str, &str, [u16; 3]); 29] = [
    ("get", "/", [0, 200, 200]),
    ("get", "/events", [0, 200, 200]),
    ("get", "/requests/{id}", [0, 200, 200]),
    ("post", "/requests/{id}", [0, 400, 400]),
    ("post", "/requests/{id}/revoke", [0, 403, 409]),
    ("get", "/conversations/{conversation}", [0, 200, 200]),
    ("post", "/decide-several", [0, 400, 400]),
    ("get", "/pause", [0, 403, 200]),
    ("post", "/pause", [0, 403, 400]),
    ("post", "/resume", [0, 403, 303]),
    ("get", "/standing", [0, 200, 200]),
    ("post", "/standing/{id}/revoke", [0, 404, 404]),
    ("get", "/history", [0, 403, 200]),
    ("get", "/history/export", [0, 403, 200]),
    ("get", "/history/export-matching", [0, 403, 200]),
    ("get", "/policies", [0, 403, 200]),
    ("get", "/playground", [0, 403, 200]),
    ("post", "/playground", [0, 403, 400]),
    ("get", "/docs", [200, 200, 200]),
    ("get", "/decide/{link}", [404, 404, 404]),
    ("post", "/decide/{link}", [404, 404, 404]),
    ("get", "/sign-in", [200, 200, 200]),
    ("post", "/sign-in", [400, 400, 400]),
    ("get", "/sign-in/{link}", [410, 410, 410]),
    ("post", "/sign-in/{link}", [410, 410, 410]),
    ("get", "/sso", [404, 404, 404]),
    ("get", "/sso/callback", [404, 404, 404]),
    ("get", "/assets/{name}", [200, 200, 200]),
    ("post", "/sign-out", [0, 0, 0]),
];

fn fill(route: &str, id: &str) -> String {
    route.replace("{id}", id).replace("{link}", "made-up").replace("{name}", "sayso.css")
}

/// Reads the source, since a router cannot be asked for its routes.
#[test]
fn the_table_has_every_route() {
    let mut routes = BTreeSet::new();
    for file in walkdir::WalkDir::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src/server/web")) {
        let source = std::fs::read_to_string(file.unwrap().path()).unwrap_or_default();
        for line in find_all(&source, r"\.(?:route|route_service|nest|nest_service|merge|fallback)\((.*)") {
            let path = find_all(&line, r#"^"(.*?)""#).pop().expect("a route that this test cannot read");
            routes.extend(find_all(&line, r"(\w+)\(").into_iter().map(|method| (method, path.clone())));
        }
    }
    assert_eq!(routes, ROUTES.map(|(method, path, _)| (method.to_owned(), path.to_owned())).into());
}

#[tokio::test]
async fn each_route_admits_only_its_own_roles() {
    let app = team(Db::Sqlite).start().await;
    let id = app.agent.open(json!({"action": "ask.x", "context": {"session": "a"}})).await;
    let stranger = Visitor::stranger(&app.admin);
    let approver = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let conversation = conversation::link_from(&approver, &id).await;
    let mut visitors = vec![(0, stranger.clone(), None), (1, approver, None)];
    visitors.push((2, Visitor::signed_in(&app.admin).await, None));
    for holder in [app.agent.clone(), app.key("bank", "service").await] {
        let refused = stranger.post("/sign-in", &[("key", &holder.key)]).await.expect(403);
        assert_eq!(header(&refused, "set-cookie"), "");
        let mut pretender = stranger.clone();
        pretender.cookie = format!("sayso_session={}", holder.key);
        visitors.push((0, pretender, Some(holder.key)));
    }

    for (column, visitor, key) in visitors {
        for (method, route, statuses) in ROUTES {
            let path = fill(route, &id).replace("/conversations/{conversation}", &conversation);
            let request =
                if method == "get" { visitor.request(Method::GET, &path) } else { visitor.form(&path, &[]) };
            let response =
                key.iter().fold(request, |request, key| request.bearer_auth(key)).send().await.unwrap();
            let headers = response.headers();
            let to_sign_in = headers.get("location").is_some_and(|to| to.as_bytes().starts_with(b"/sign-in"));
            let status = if to_sign_in { 0 } else { response.status().as_u16() };
            assert_eq!(status, statuses[column], "{method} {route}, column {column}");
            if !route.starts_with("/assets") {
                let policy = headers["content-security-policy"].to_str().unwrap();
                assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{route}");
                assert!(policy.contains("frame-ancestors 'none'"), "{route}");
            }
        }
    }
    assert_eq!(app.admin.show(&id).await["status"], "pending");
}

#[tokio::test]
async fn a_form_counts_only_from_its_own_session_and_site() {
    let app = team(Db::Sqlite).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let (admin, other) = (Visitor::signed_in(&app.admin).await, Visitor::signed_in(&app.admin).await);
    let fields = [("verdict", "approve"), ("key", &app.admin.key)];

    for (_, route, statuses) in ROUTES.into_iter().filter(|(method, ..)| *method == "post") {
        let path = fill(route, &id);
        for (name, value) in [("sec-fetch-site", "same-site"), ("origin", "http://elsewhere.example")] {
            Reply::to(admin.form(&path, &fields).header(name, value)).await.expect(403);
        }
        for token in ["", &other.csrf].into_iter().filter(|_| statuses[0] == 0) {
            let mut forger = admin.clone();
            forger.csrf = token.to_owned();
            forger.post(&path, &fields).await.expect(403);
        }
    }
    Reply::to(admin.form("/sign-in", &fields).header("origin", "null")).await.expect(403);
    assert_eq!(app.admin.show(&id).await["status"], "pending");

    Reply::to(admin.form(&format!("/requests/{id}"), &fields).header("origin", &app.node.url))
        .await
        .expect(303);
    assert_eq!(app.admin.show(&id).await["status"], "approved");
}

#[tokio::test]
async fn an_approver_sees_only_what_is_routed_to_them() {
    let app = team(Db::Sqlite).start().await;
    let id = app.agent.open(json!({"action": "pair.private"})).await;
    let outsider = Visitor::signed_in(&app.key("director", "approver").await).await;

    assert_has(&outsider.read("/").await, &["Nothing waits for you"]);
    let path = format!("/requests/{id}");
    for reply in [outsider.get(&path).await, outsider.post(&path, &[("verdict", "deny")]).await] {
        assert!(!reply.expect(404).text.contains("pair.private"));
    }
    assert_eq!(app.admin.show(&id).await["status"], "pending");
}

#[tokio::test]
async fn an_agents_markup_is_text_on_every_page() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let id = app.agent.open(hostile_request()).await;
    let request = format!("/requests/{id}");

    let mut pages = vec![admin.page("/").await, admin.page(&request).await];
    assert_has(&pages[1], &[r"safe\u{202E}txt"]);
    admin
        .post(&request, &[("verdict", "approve"), ("remember", "60"), ("reason", "<img>")])
        .await
        .expect(303);
    for path in [&request, "/standing", "/history", "/history?agent_id=%22%3E%3Cimg/"] {
        pages.push(admin.page(path).await);
    }
    pages.push(
        admin.post("/playground", &[("request", &hostile_request().to_string())]).await.expect(200).text,
    );
    for page in pages {
        assert!(page.contains("&lt;img/") && !page.contains("<img/") && !page.contains("<img>"), "{page}");
    }
}

#[tokio::test]
async fn behind_a_proxy_the_cookie_is_secure_and_links_keep_the_path() {
    let config = format!("{APPROVERS}\npublic_url: https://tools.example/sayso/");
    let app = team(Db::Sqlite).config(config).start().await;
    let stranger = Visitor::stranger(&app.admin);
    assert_eq!(header(&stranger.get("/history").await, "location"), "/sayso/sign-in?next=history");

    let form =
        stranger.form("/sign-in", &[("key", &app.admin.key)]).header("origin", "https://tools.example");
    let reply = Reply::to(form).await;
    assert_has(header(&reply, "set-cookie"), &["__Host-sayso_session=", "; Secure"]);
    let page = stranger.admitted_by(reply).await.page("/").await;
    assert_eq!(find_all(&page, r#"(?:href|src|action)="(/[^"]*)""#), ["/sayso/"]);
    assert!(app.run(&["sign-in"]).await.stdout.starts_with("https://tools.example/sayso/sign-in/"));
}
