//! Single sign-on.

use serde_json::{Value, json};

use super::browser::Browser;
use super::provider::{CLIENT, Provider, Trip, set_accounts};
use super::visitor::{Visitor, assert_has, field, header, words};
use super::{email_link, team};
use crate::support::{Db, Ran, TestApp, free_port, sayso};

const POLICIES: &str = "
- {name: Pair, conditions: {action: pair}, action: require_approval, approval: {approvers: [ops], quorum: 2}}
- {name: Money, conditions: {action: pay}, action: require_approval, approval: {approvers: [finance], remember: 1h}}";

fn config(port: u16, groups: &str) -> String {
    format!(
        "sso: {{issuer: 'http://127.0.0.1:{port}', {CLIENT}, groups: {{{groups}}}}}
approvers:
  ops-lead: {{groups: [ops], sso_subject: s-lead}}
  on-call: {{groups: [ops], sso_email: On-Call@example.com}}"
    )
}

fn accounts() -> Value {
    json!({
        "s-lead": {"groups": ["Operations"]},
        "s-call": {"email": "on-call@example.com", "email_verified": true, "groups": ["Operations"]},
        "s-clerk": {"email": "clerk@example.com", "email_verified": true, "groups": ["Operations", "Accounts", "Other"]},
        "s-root": {"email": "root@example.com", "email_verified": true, "groups": "Admins"},
        "s-nobody": {"email": "ops-lead", "groups": ["Other", "ops"]},
        "s-claimant": {"email": "on-call@example.com", "groups": ["Operations"]},
        "s-heir": {"email": "on-call@example.com", "email_verified": true},
    })
}

async fn start(db: Db) -> (TestApp, u16) {
    let (port, groups) =
        (free_port(), "Operations: {groups: [ops]}, Accounts: {groups: [finance]}, Admins: {admin: true}");
    let app = team(db).policies(POLICIES).config(config(port, groups)).start().await;
    set_accounts(&app, &accounts());
    (app, port)
}

async fn sign_on(app: &TestApp, subject: &str) -> Visitor {
    Trip::of(app, subject).await.admitted().await
}

async fn refusal(app: &TestApp, subject: &str) -> String {
    words(&Trip::of(app, subject).await.finish().await.expect(403).text)
}

async fn approve(person: &Visitor, id: &str, more: &[(&str, &str)]) -> u16 {
    person.post(&format!("/requests/{id}"), &[&[("verdict", "approve")], more].concat()).await.status
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn people_get_what_is_mapped_on_sqlite_from_the_id_token() {
    people_get_what_is_mapped(Db::Sqlite, "id_token").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries, Node.js, and npm to install the provider"]
async fn people_get_what_is_mapped_on_postgres_from_userinfo() {
    people_get_what_is_mapped(Db::Postgres, "userinfo").await;
}

async fn people_get_what_is_mapped(db: Db, claims_at: &str) {
    let (mut app, port) = start(db).await;
    let _provider = Provider::start(&app, port, claims_at).await;
    assert_has(&refusal(&app, "s-nobody").await, &["none of the groups", "s-nobody"]);
    assert_has(&refusal(&app, "s-claimant").await, &["has not verified"]);
    let [lead, clerk, root] =
        [sign_on(&app, "s-lead").await, sign_on(&app, "s-clerk").await, sign_on(&app, "s-root").await];
    root.get("/history").await.expect(200);
    clerk.get("/history").await.expect(403);

    // One person is one vote, and a vote from a provider's group still counts at the next.
    let pair = app.agent.open(json!({"action": "pair"})).await;
    approve(&lead, &pair, &[]).await;
    app.key("ops-lead", "approver").await.approve(&pair).await;
    assert_eq!(approve(&root, &pair, &[]).await, 403);
    assert_eq!(app.agent.show(&pair).await["requirements"][0]["approved_by"], json!(["ops-lead"]));
    let other = app.agent.open(json!({"action": "pair", "resource": "other"})).await;
    approve(&clerk, &other, &[]).await;
    approve(&sign_on(&app, "s-clerk").await, &other, &[]).await;
    assert_eq!(app.agent.show(&other).await["status"], "pending");
    let on_call = sign_on(&app, "s-call").await;
    approve(&on_call, &other, &[]).await;
    let names = app.agent.show(&other).await.string("decided_by");
    assert!(names.starts_with("clerk@example.com+") && names.ends_with(", on-call"), "{names}");

    let pay = app.agent.open(json!({"action": "pay"})).await;
    assert!(clerk.page("/").await.contains(&pay) && !lead.page("/").await.contains(&pay));
    approve(&clerk, &pay, &[("remember", "600")]).await;
    app.agent.spend(&app.agent.show(&pay).await.token()).await.expect(200);
    app.agent.ask(json!({"action": "pay"})).await.expect(200);

    // An address does not pass to another account, and a new address makes no second person.
    assert_has(&refusal(&app, "s-heir").await, &["Another account has signed on as"]);
    let mut changed = accounts();
    (changed["s-call"]["email"], changed["s-clerk"]["groups"]) = (json!("moved@example.com"), json!([]));
    set_accounts(&app, &changed);
    assert_has(&refusal(&app, "s-call").await, &["no longer fits"]);
    refusal(&app, "s-clerk").await;
    for person in [&on_call, &clerk] {
        person.get("/").await.expect(303);
    }
    assert_has(&refusal(&app, "s-heir").await, &["Another account has signed on as"]);
    app.agent.ask(json!({"action": "pay"})).await.expect(202);

    app.run(&["sign-in", "on-call"]).await.expect(2);
    app.run(&["key", "revoke", "ops-lead"]).await.expect(0);
    lead.get("/").await.expect(303);
    std::fs::write(app.path("sayso.yaml"), config(port, "")).unwrap();
    app.restart().await;
    root.get("/").await.expect(303);
    let started = app.admin.get("/v1/audit?event=session.started").await;
    assert_eq!(
        (started.each("actor").len(), &started["data"][0]["detail"]["labels"]["subject"]),
        (5, &json!("s-call"))
    );
    assert_eq!(app.admin.get("/v1/audit?event=session.refused").await.each("actor").len(), 6);
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn an_answer_counts_once_and_only_for_its_own_attempt() {
    let (app, port) = start(Db::Sqlite).await;
    let _provider = Provider::start(&app, port, "id_token").await;
    let (own, other) = (Trip::of(&app, "s-lead").await, Trip::of(&app, "s-root").await);
    Visitor::stranger(&app.admin).get(&own.callback).await.expect(400);
    other.visitor.get(&own.callback).await.expect(400);
    let code_of = |trip: &Trip| super::visitor::find_all(&trip.callback, "code=([^&]+)").remove(0);
    let stolen = own.callback.replace(&code_of(&own), &code_of(&other));
    assert_has(&own.visitor.get(&stolen).await.expect(403).text, &["invalid_grant"]);
    own.finish().await.expect(303);
    own.finish().await.expect(403);
    let replayed = Trip::altered(&app, "s-lead", |url| url.replace("nonce=", "nonce=old")).await;
    assert_has(&replayed.finish().await.expect(403).text, &["nonce"]);
    assert_eq!(app.admin.get("/v1/audit?event=session.started").await.each("actor"), ["ops-lead"]);
}

#[tokio::test]
#[ignore = "needs Chromium, chromedriver, Node.js, and npm to install the provider"]
async fn a_person_signs_on_through_an_outage_and_a_new_key() {
    let ((app, port), browser) = (start(Db::Sqlite).await, Browser::start().await);
    let id = app.agent.open(json!({"action": "pay"})).await;
    let page = format!("{}/requests/{id}", app.node.url);
    browser.client.goto(&page).await.unwrap();
    browser.click("#sso").await;
    assert_has(&browser.find("[role=alert]").await.text().await.unwrap(), &["provider could not be used"]);
    assert!(app.run(&["doctor"]).await.expect(1).stdout.contains("sso.issuer"));
    Visitor::signed_in(&app.admin).await;

    let provider = Provider::start(&app, port, "id_token").await;
    assert!(app.run(&["doctor"]).await.expect(0).stdout.contains("/sso/callback"));
    let (signed_on, halfway) = (sign_on(&app, "s-lead").await, Trip::of(&app, "s-root").await);
    drop(provider);
    crate::support::eventually("the provider stops", async || {
        std::net::TcpStream::connect(("127.0.0.1", port)).is_err()
    })
    .await;
    halfway.finish().await.expect(503);
    signed_on.get("/").await.expect(200);

    let _with_a_new_key = Provider::start(&app, port, "id_token").await;
    browser.click("#sso").await;
    browser.find("[name=login]").await.send_keys("s-clerk").await.unwrap();
    browser.find("[name=password]").await.send_keys("x").await.unwrap();
    browser.click("[type=submit]").await;
    browser.click("[value=consent] ~ [type=submit]").await;
    let waiting = app.agent.wait(&id);
    browser.click("button[value=approve]").await;
    assert_eq!(waiting.await.unwrap()["votes"][0]["groups"], json!(["finance", "ops"]));
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn becoming_a_configured_approver_gives_no_second_vote() {
    let (mut app, port) = start(Db::Sqlite).await;
    let _provider = Provider::start(&app, port, "id_token").await;
    let id = app.agent.open(json!({"action": "pair"})).await;
    approve(&sign_on(&app, "s-clerk").await, &id, &[]).await;
    let promoted =
        config(port, "Operations: {groups: [ops]}") + "\n  clerk: {groups: [ops], sso_subject: s-clerk}";
    std::fs::write(app.path("sayso.yaml"), promoted).unwrap();
    app.restart().await;
    let after = app.key("clerk", "approver").await.approve(&id).await.expect(200);
    assert_eq!(after["requirements"][0]["approved_by"], json!(["clerk"]));
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn whoever_loses_a_name_or_a_group_loses_their_votes() {
    let (mut app, port) = start(Db::Sqlite).await;
    let _provider = Provider::start(&app, port, "id_token").await;
    let usual = std::fs::read_to_string(app.path("sayso.yaml")).unwrap();
    for (place, (old, new)) in [
        ("Accounts: {groups: [finance]}", "Accounts: {groups: [audit]}"),
        ("client_id: sayso", "claims: {email: on-call@example.com}, client_id: sayso"),
        ("issuer: 'http://127.0.0.1", "issuer: 'http://localhost"),
        ("", ""),
    ]
    .into_iter()
    .enumerate()
    {
        let id = app.agent.open(json!({"action": "pair", "resource": place.to_string()})).await;
        let clerk = sign_on(&app, "s-clerk").await;
        approve(&clerk, &id, &[]).await;
        let votes = async |app: &TestApp| app.agent.show(&id).await["votes"].as_array().unwrap().len();
        app.restart().await;
        assert_eq!((votes(&app).await, clerk.get("/").await.status), (1, 200));
        if old.is_empty() {
            let keys = app.run(&["key", "list"]).await.expect(0).stdout;
            let newest = super::visitor::find_all(&keys, r"(sso_\w+)").pop().unwrap();
            app.run(&["key", "revoke", &newest]).await.expect(0);
        } else {
            std::fs::write(app.path("sayso.yaml"), usual.replace(old, new)).unwrap();
            app.restart().await;
        }
        clerk.get("/").await.expect(303);
        crate::support::eventually("the vote is withdrawn", async || votes(&app).await == 0).await;
        std::fs::write(app.path("sayso.yaml"), &usual).unwrap();
        app.restart().await;
    }
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn mistakes_in_the_settings_come_to_light() {
    let (mut app, port) = start(Db::Sqlite).await;
    let _provider = Provider::start(&app, port, "id_token").await;
    let usual = std::fs::read_to_string(app.path("sayso.yaml")).unwrap();
    std::fs::write(app.path("sayso.yaml"), usual.replace("a secret", "another secret")).unwrap();
    assert_has(&app.run(&["doctor"]).await.expect(1).stdout, &["sso.client_secret"]);

    let mistyped = "email: Clerk@example.com, sso_subject: s-klerk";
    std::fs::write(app.path("sayso.yaml"), usual.replace("sso_subject: s-lead", mistyped)).unwrap();
    app.restart().await;
    assert_has(&refusal(&app, "s-clerk").await, &["second vote", "s-clerk"]);
}

#[tokio::test]
async fn sign_ins_by_key_and_link_are_audited() {
    let app = team(Db::Sqlite).start().await;
    let stranger = Visitor::stranger(&app.admin);
    stranger.get("/sso").await.expect(404);
    Visitor::signed_in(&app.admin).await.post("/sign-out", &[]).await.expect(303);
    let link = app.run(&["sign-in"]).await.expect(0).stdout;
    stranger.post(link.trim().strip_prefix(&app.node.url).unwrap(), &[]).await.expect(303);
    stranger.post("/sign-in", &[("key", &app.agent.key)]).await.expect(403);
    let trail = app.admin.get("/v1/audit?limit=4").await;
    assert_eq!(
        trail.each("event"),
        ["session.refused", "session.started", "session.ended", "session.started"]
    );
    assert_eq!([1, 3].map(|at| &trail["data"][at]["detail"]["via"]), ["link", "key"]);
}

#[tokio::test]
async fn an_email_link_can_be_made_to_need_a_sign_in() {
    let app = team(Db::Sqlite).env("SAYSO_APPROVALS_EMAIL_LINKS_NEED_SIGN_IN", true).start().await;
    let id = app.agent.open(json!({"action": "ask.x"})).await;
    let (thief, link) = (Visitor::stranger(&app.admin), email_link::link(&id, "ops-lead"));
    for reply in [thief.get(&link).await, thief.post(&link, &[("verdict", "approve")]).await] {
        assert_eq!(header(&reply.expect(303), "location"), format!("/requests/{id}"));
    }
    assert_eq!(app.agent.show(&id).await["votes"], json!([]));
}

#[tokio::test]
async fn a_configuration_that_could_give_two_votes_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let sso = "sso: {issuer: 'https://id.test', client_id: c, groups: {A: {groups: [ops]}}}\napprovers:";
    for (config, cause) in [
        (format!("{sso} {{lead: {{telegram: 5}}}}"), "two votes"),
        (format!("{sso} {{a: {{sso_subject: s}}, b: {{sso_subject: s}}}}"), "two votes"),
        (format!("{sso} {{ops: {{sso_subject: none}}}}"), "both a person and a group"),
        ("sso: {client_id: c}".to_owned(), "issuer`: is required"),
        ("sso: {issuer: 'http://id.test', client_id: c}".to_owned(), "`https://`"),
    ] {
        std::fs::write(folder.path().join("sayso.yaml"), &config).unwrap();
        assert_has(&Ran::of(sayso(folder.path()).args(["key", "list"])).await.expect(2).stderr, &[cause]);
    }
}

#[tokio::test]
#[ignore = "needs Node.js, and npm to install the provider"]
async fn an_admin_who_signed_on_runs_the_admins_pages_under_their_own_name() {
    let (app, port) = start(Db::Sqlite).await;
    let _provider = Provider::start(&app, port, "id_token").await;
    let (root, clerk) = (sign_on(&app, "s-root").await, sign_on(&app, "s-clerk").await);
    let (pay, pause) = (json!({"action": "pay"}), [("agent", "my-agent"), ("reason", "it loops")]);
    let id = app.agent.open(&pay).await;
    approve(&clerk, &id, &[]).await;
    let token = app.agent.show(&id).await.token();

    clerk.post("/pause", &pause).await.expect(403);
    root.post("/pause", &pause).await.expect(303);
    assert_has(&app.agent.ask(&pay).await.expect(403).string("reason"), &["paused by root@example.com"]);
    let trial = root.post("/playground", &[("request", &pay.to_string()), ("agent_id", "my-agent")]).await;
    assert_has(&words(&trial.text), &["Deny Paused"]);
    assert_has(&root.page("/history/export-matching?agent_id=my-agent").await, &["agent.paused", &id]);
    let shown = field(&root.page("/policies").await, "paused_at");
    root.post("/resume", &[("agent", "my-agent"), ("paused_at", &shown)]).await.expect(303);
    root.post(&format!("/requests/{id}/revoke"), &[]).await.expect(303);
    app.agent.spend(&token).await.refused(403, "token_revoked");

    for event in ["agent.paused", "agent.resumed", "permission.revoked"] {
        let actors = app.admin.get(&format!("/v1/audit?event={event}")).await.each("actor");
        assert!(matches!(&actors[..], [only] if only.starts_with("root@example.com")), "{event}: {actors:?}");
    }
    app.run(&["audit", "verify"]).await.expect(0);
}
