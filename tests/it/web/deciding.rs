//! The inbox and the request's page.

use serde_json::json;

use super::visitor::{Visitor, assert_has, field, find_all, limit, words};
use super::{email_link, team};
use crate::support::{Db, eventually, on_both_stores};

on_both_stores!(
    a_quorum_shows_its_progress,
    every_form_approves_only_the_grant_that_it_showed,
    a_remembered_approval_is_listed_and_revoked
);

const BOXES: &str = r#"name="(request\.[^"]*)""#;

#[tokio::test]
async fn the_form_narrows_each_kind_of_field_and_never_widens() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let scope = json!({"amount": 500, "blocked_hosts": ["a"], "files": {"max_size": 9, "types": ["md", "txt", 7]}, "to": "x", "ttl": 300});
    let id = app.agent.open(json!({"action": "ask.x", "scope": scope})).await;
    let path = format!("/requests/{id}");
    let page = admin.page(&path).await;
    let seen = field(&page, "seen");
    let others = [
        ("blocked_hosts", "b\r\n c "),
        ("files.max_size", ""),
        ("files.types", "offered"),
        ("md", "on"),
        ("7", "on"),
        ("ttl", "1m"),
    ];
    let (name, others) = (limit(&page, "amount"), others.map(|(label, value)| (limit(&page, label), value)));
    let approve = async |amount: &str| {
        let mut form =
            vec![("verdict", "approve"), ("seen", &seen), ("reason", "just this"), (&name, amount)];
        form.extend(others.iter().map(|(name, value)| (name.as_str(), *value)));
        admin.post(&path, &form).await
    };

    for (amount, why) in [("501", "never more"), ("1,5", "plain number"), ("-1", "never more")] {
        let page = approve(amount).await.expect(400).text;
        assert_has(&page, &[why, "just this", &format!(r#"name="{name}" value="{amount}""#)]);
    }
    approve("99.50").await.expect(303);
    let granted = app.agent.show(&id).await;
    let narrowed = json!({"amount": 99.5, "blocked_hosts": ["a", "b", "c"], "files": {"max_size": 9, "types": ["md", 7]}, "to": "x", "ttl": 60});
    assert_eq!((&granted["scope"], &granted["votes"][0]["via"]), (&narrowed, &json!("web")));
    assert!(!admin.page(&path).await.contains(&granted.token()));

    admin.post(&format!("{path}/revoke"), &[]).await.expect(303);
    app.agent.spend(&granted.token()).await.refused(403, "token_revoked");
    assert_has(
        &admin.read(&path).await,
        &["Narrowed", "Requested", "Vote cast", "Token revoked", "Token refused"],
    );
}

#[tokio::test]
async fn a_proxied_call_is_offered_whole() {
    let app =
        team(Db::Sqlite).policies("- {name: All, conditions: {}, action: require_approval}").start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    for (action, is_offered) in [("pay", true), ("http.POST", false)] {
        let id = app
            .agent
            .open(json!({"action": action, "scope": {"body_seen": true, "body": {"amount": 500}}}))
            .await;
        assert_eq!(
            admin.page(&format!("/requests/{id}")).await.contains("Grant less"),
            is_offered,
            "{action}"
        );
    }
}

#[tokio::test]
async fn a_denial_reaches_the_agent_and_a_late_approval_is_refused() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let id = app.agent.open(json!({"action": "pair.x", "scope": {"amount": 5}})).await;
    let path = format!("/requests/{id}");
    assert_eq!(find_all(&admin.page(&path).await, r#"name="verdict" value="(\w+)""#), ["deny"]);

    // A half-filled approval must not stand in the way of a denial.
    admin
        .post(&path, &[("verdict", "deny"), ("reason", "use `staging`"), ("scope.0", "?")])
        .await
        .expect(303);
    assert_eq!(app.agent.show(&id).await["reason"], "denied by admin: use `staging`");
    let lead = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let late = lead.post(&path, &[("verdict", "approve")]).await.expect(409);
    assert_has(&words(&late.text), &["already denied", "use `staging`"]);
}

async fn a_quorum_shows_its_progress(db: Db) {
    let app = team(db).start().await;
    let lead = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let on_call = Visitor::signed_in(&app.key("on-call", "approver").await).await;
    let id = app.agent.open(json!({"action": "pair.x", "scope": {"amount": 500}})).await;
    let path = format!("/requests/{id}");
    let page = on_call.page(&path).await;
    let (seen, amount) = (field(&page, "seen"), limit(&page, "amount"));

    lead.post(&path, &[("verdict", "approve"), ("seen", &seen), (&amount, "100")]).await.expect(303);
    assert_has(&lead.read("/").await, &["Nothing waits for you", "Waiting for others", "1 of 2 approvals"]);
    assert_has(
        &lead.read(&path).await,
        &["Your approval is counted", "ops-lead approved on the web", "Escalates to director"],
    );

    let stale =
        on_call.post(&path, &[("verdict", "approve"), ("seen", &seen), (&amount, "50")]).await.expect(409);
    assert_has(&stale.text, &["changed this request after it was shown", "at most 100", r#"value="50""#]);
    let seen = field(&stale.text, "seen");
    on_call.post(&path, &[("verdict", "approve"), ("seen", &seen), (&amount, "")]).await.expect(303);
    let granted = app.agent.show(&id).await;
    assert_eq!((&granted["status"], &granted["scope"]), (&json!("approved"), &json!({"amount": 100})));
}

async fn every_form_approves_only_the_grant_that_it_showed(db: Db) {
    let app = team(db).start().await;
    let lead = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let on_call = app.key("on-call", "approver").await;
    let request = |action: &str| json!({"action": action, "scope": {"amount": 500, "account": 7}});
    let (id, twin) = (app.agent.open(request("pair.x")).await, app.agent.open(request("pair.y")).await);
    let paths = [format!("/requests/{id}"), email_link::link(&id, "ops-lead")];
    let (seen, boxes) = (field(&lead.page(&paths[0]).await, "seen"), find_all(&lead.page("/").await, BOXES));

    lead.post(&format!("/requests/{twin}"), &[("verdict", "approve"), ("seen", &seen)]).await.expect(409);
    on_call.act("approve", &id, json!({"scope": {"amount": 100}})).await.expect(200);
    for path in &paths {
        lead.post(path, &[("verdict", "approve"), ("seen", &seen)]).await.expect(409);
    }
    let several =
        lead.post("/decide-several", &[("verdict", "approve"), (&boxes[0], "on"), (&boxes[1], "on")]).await;
    assert_has(&several.expect(409).text, &["1 answer counted, 1 not", &format!("requests/{id}")]);

    on_call.act("approve", &id, json!({"scope": {"account": 6}})).await.expect(200);
    lead.post(&paths[1], &[("verdict", "approve")]).await.expect(409);
    assert_eq!(app.agent.show(&id).await["status"], "pending");
    lead.post(&paths[0], &[("verdict", "deny"), ("seen", &seen)]).await.expect(303);
}

#[tokio::test]
async fn a_limit_whose_field_is_gone_is_not_dropped_in_silence() {
    let policy =
        |conditions: &str| format!("- {{name: All, conditions: {conditions}, action: require_approval}}");
    let app = team(Db::Sqlite).policies(policy("{scope.rows: {greater_than: 1}}")).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let id = app.agent.open(json!({"action": "read", "scope": {"rows": 500}})).await;
    let path = format!("/requests/{id}");
    let page = admin.page(&path).await;
    let notice = r#"id="limit-lost" role="status">"#;
    assert!(!page.contains(notice));

    app.set_policies(&policy("{}")).await;
    let form = [("verdict", "approve"), ("seen", &field(&page, "seen")), (&limit(&page, "rows"), "5")];
    assert_has(&admin.post(&path, &form).await.expect(409).text, &[notice]);
    assert_eq!(app.agent.show(&id).await["status"], "pending");
}

#[tokio::test]
async fn equal_items_and_alike_keys_have_fields_of_their_own() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let id = app.agent.open(json!({"action": "ask.x", "scope": {"a": {"to": [1]}, "to": [1, "1", 1]}})).await;
    let path = format!("/requests/{id}");
    let mut names = find_all(&admin.page(&path).await, r#"name="(scope\.[^"]*)""#);
    // The two lists come each before its boxes, so this is the first item of the second.
    names.remove(3);
    let form: Vec<(&str, &str)> =
        names.iter().map(|name| (name.as_str(), "on")).chain([("verdict", "approve")]).collect();
    admin.post(&path, &form).await.expect(303);
    assert_eq!(app.agent.show(&id).await["scope"], json!({"a": {"to": [1]}, "to": ["1", 1]}));
}

#[tokio::test]
async fn an_escalated_request_reaches_the_next_inbox() {
    let app = team(Db::Sqlite).start().await;
    let director = Visitor::signed_in(&app.key("director", "approver").await).await;
    let id = app.agent.open(json!({"action": "hurry"})).await;
    eventually("it is escalated", async || director.read("/").await.contains("Escalated")).await;
    assert_has(&director.read(&format!("/requests/{id}")).await, &["Escalated to director", "Approve"]);
}

async fn a_remembered_approval_is_listed_and_revoked(db: Db) {
    let app = team(db).start().await;
    let lead = Visitor::signed_in(&app.key("ops-lead", "approver").await).await;
    let request = json!({"action": "ask.again"});
    let id = app.agent.open(&request).await;
    let path = format!("/requests/{id}");
    assert_eq!(find_all(&lead.page(&path).await, r#"<option value="(\d+)""#), ["900", "3600"]);

    lead.post(&path, &[("verdict", "approve"), ("remember", "7200")]).await.expect(400);
    lead.post(&path, &[("verdict", "approve"), ("remember", "3600")]).await.expect(303);
    app.agent.spend(&app.agent.show(&id).await.token()).await.expect(200);
    app.agent.spend(&app.agent.ask(&request).await.token()).await.expect(200);

    let revoke = find_all(&lead.page("/standing").await, r#"action="(standing/[^"]+)""#).remove(0);
    lead.post(&format!("/{revoke}"), &[]).await.expect(303);
    assert_has(&lead.read("/standing").await, &["None in force"]);
    app.agent.ask(&request).await.expect(202);
}

#[tokio::test]
async fn the_form_remembers_a_kind() {
    let policy = "{name: Tools, conditions: {}, action: require_approval, approval: {remember: 8h, remember_kinds: tool}}";
    let app = team(Db::Sqlite).policies(policy).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let path =
        format!("/requests/{}", app.agent.open(json!({"action": "search", "scope": {"q": "a"}})).await);
    assert_has(
        &admin.page(&path).await,
        &[r#"name="covering" value="similar""#, "<code>search</code> with any arguments"],
    );
    admin.post(&path, &[("verdict", "approve"), ("covering", "similar")]).await.expect(400);
    admin
        .post(&path, &[("verdict", "approve"), ("covering", "similar"), ("remember", "900")])
        .await
        .expect(303);
    app.agent.ask(json!({"action": "search", "scope": {"q": "b"}})).await.expect(200);
    assert_has(&admin.page("/standing").await, &["with any arguments"]);
}

#[tokio::test]
async fn the_inbox_denies_any_and_approves_only_what_it_shows_whole() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let mut ids = Vec::new();
    for body in ["a".to_owned(), "b".to_owned(), "line\n".repeat(40), "c".repeat(2_000)] {
        ids.push(app.agent.open(json!({"action": "ask.x", "scope": {"body": body}})).await);
    }
    let boxes = find_all(&admin.page("/").await, BOXES);
    assert_eq!(find_all(&boxes.join(" "), r"request\.([\w-]+)"), ids);
    let decide = async |verdict: &str, one: &str, other: &str| {
        admin.post("/decide-several", &[("verdict", verdict), (one, "on"), (other, "on")]).await
    };
    decide("approve", &boxes[0], &boxes[2]).await.expect(400);
    decide("approve", &boxes[0], &boxes[0].replace(&ids[0], &ids[2])).await.expect(400);
    decide("approve", &boxes[0], &boxes[1]).await.expect(303);
    assert_has(
        &admin.page(&format!("/requests/{}", ids[0])).await,
        &[&format!(r#"href="requests/{}">Next request (2 waiting)"#, ids[2])],
    );
    decide("deny", &boxes[2], &boxes[3]).await.expect(303);
    assert_eq!(
        app.admin.get("/v1/permissions").await.each("status"),
        ["denied", "denied", "approved", "approved"]
    );
}

#[tokio::test]
async fn a_pause_shows_on_every_page_and_only_an_admin_ends_it() {
    let app = team(Db::Sqlite).start().await;
    let (admin, approver) = (
        Visitor::signed_in(&app.admin).await,
        Visitor::signed_in(&app.key("ops-lead", "approver").await).await,
    );
    let request = format!("/requests/{}", app.agent.open(json!({"action": "ask.x"})).await);
    admin.post("/pause", &[("agent", "my-agent"), ("reason", "<b>loops")]).await.expect(303);
    for path in ["/", "/standing", "/docs", &request] {
        assert_has(&approver.page(path).await, &["is paused by admin: &lt;b&gt;loops"]);
    }
    assert!(!approver.page(&request).await.contains(r#"value="approve""#));
    approver.post("/resume", &[("agent", "my-agent")]).await.expect(403);
    admin.post("/resume", &[("agent", "my-agent")]).await.expect(303);
    app.agent.ask(json!({"action": "auto.x"})).await.expect(200);
}

#[tokio::test]
async fn an_approver_is_warned_of_a_body_that_was_not_seen() {
    let app =
        team(Db::Sqlite).policies("[{name: All, conditions: {}, action: require_approval}]").start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    for is_seen in [true, false] {
        let id = app.agent.open(json!({"action": "http.POST", "scope": {"body_seen": is_seen}})).await;
        assert_eq!(admin.read(&format!("/requests/{id}")).await.contains("has not seen the body"), !is_seen);
    }
    // Only the one whose body was seen is offered whole, for approval with others.
    assert_eq!(admin.page("/").await.matches(r#"class="whole""#).count(), 1);
}
