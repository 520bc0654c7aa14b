//! Revoking a person, as against rotating their key.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(
    revoking_a_name_ends_its_votes_and_standing_approvals,
    what_a_revoked_person_approved_counts_for_nothing_even_before_it_is_tidied,
    rotating_a_key_ends_neither,
    a_key_named_after_a_group_is_not_in_it,
);

const POLICIES: &str = "
- {name: Wires, action: require_approval, conditions: {action: wire}, approval: {approvers: [finance], quorum: 2}}
- {name: Reports, action: require_approval, conditions: {action: report}, approval: {remember: 1h}}";
const PEOPLE: &str =
    "approvers: {cfo: {groups: [finance], telegram: 4242}, controller: {groups: [finance]}, auditor: {}}";

/// Returns a wire that has the vote of `cfo`, who has also remembered a report.
async fn start(db: Db) -> (TestApp, String) {
    let app = TestApp::on(db).policies(POLICIES).config(PEOPLE).start().await;
    let cfo = app.key("cfo", "approver").await;
    let (wire, report) =
        (app.agent.open(json!({"action": "wire"})).await, app.agent.open(another_report(0)).await);
    cfo.approve(&wire).await.expect(200);
    cfo.act("approve", &report, json!({"remember": "1h"})).await.expect(200);
    app.agent.ask(another_report(1)).await.expect(200);
    (app, wire)
}

fn another_report(round: u32) -> Value {
    json!({"action": "report", "context": {"round": round}})
}

async fn revoking_a_name_ends_its_votes_and_standing_approvals(db: Db) {
    let (app, wire) = start(db).await;
    let revoked = app.run(&["key", "revoke", "cfo"]).await.expect(0);
    assert!(revoked.stderr.contains("can still decide through the Telegram id 4242"), "{}", revoked.stderr);

    assert_eq!(app.agent.show(&wire).await["votes"], json!([]));
    assert!(app.admin.get("/v1/standing-approvals").await.each("id").is_empty());
    app.agent.ask(another_report(2)).await.expect(202);
    assert_eq!(app.key("controller", "approver").await.approve(&wire).await["status"], "pending");
    assert_eq!(app.key("cfo", "approver").await.approve(&wire).await["status"], "approved");
    app.run(&["key", "revoke", "auditor"]).await.expect(0);
    app.run(&["key", "revoke", "nobody"]).await.expect(2);
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn what_a_revoked_person_approved_counts_for_nothing_even_before_it_is_tidied(db: Db) {
    let (app, wire) = start(db).await;
    let now = jiff::Timestamp::now().as_microsecond() + 1_000_000;
    app.sql(format!("INSERT INTO revoked_approvers VALUES ('cfo', {now}, 0)")).await;
    app.agent.ask(another_report(2)).await.expect(202);
    assert_eq!(app.key("controller", "approver").await.approve(&wire).await["status"], "pending");
}

async fn rotating_a_key_ends_neither(db: Db) {
    let (app, wire) = start(db).await;
    let keys: Value = serde_json::from_str(&app.run(&["key", "list", "--json"]).await.stdout).unwrap();
    let old = keys.as_array().unwrap().iter().find(|key| key["name"] == "cfo").unwrap();
    app.key("cfo", "approver").await;
    app.run(&["key", "revoke", old["id"].as_str().unwrap()]).await.expect(0);

    app.agent.ask(another_report(2)).await.expect(200);
    assert_eq!(app.key("controller", "approver").await.approve(&wire).await["status"], "approved");
}

async fn a_key_named_after_a_group_is_not_in_it(db: Db) {
    let (app, wire) = start(db).await;
    let impostor = app.key("finance", "approver").await;
    impostor.approve(&wire).await.refused(403, "forbidden");
    impostor.show(&wire).await.refused(404, "not_found");
}
