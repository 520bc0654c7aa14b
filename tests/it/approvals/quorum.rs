//! Several people, and more of them as time passes.

use futures_util::future::join_all;
use serde_json::json;

use super::{count_with_status, race};
use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    one_name_is_one_vote_however_many_keys_race,
    racing_voters_approve_once,
    one_denial_ends_it,
    escalation_happens_once_and_survives_a_restart,
);

const TWO_PEOPLE: &str =
    "{name: Two people, action: require_approval, conditions: {}, approval: {quorum: 2}}";

async fn one_name_is_one_vote_however_many_keys_race(db: Db) {
    let app = TestApp::on(db).policies(TWO_PEOPLE).start().await;
    let (rival, second_key) = (app.rival().await, app.key("admin", "approver").await);
    let id = app.agent.open(json!({"action": "x"})).await;
    let approve = async |api: &crate::support::Api, _| api.approve(&id).await;
    let (first, second) = tokio::join!(
        race(&app.admin, rival.as_ref(), 4, approve),
        race(&second_key, rival.as_ref(), 4, approve)
    );
    for reply in first.into_iter().chain(second) {
        assert_eq!((&reply["status"], reply["votes"].as_array().unwrap().len()), (&json!("pending"), 1));
    }
    let approved = app.key("ops-lead", "approver").await.approve(&id).await;
    assert_eq!(
        (&approved["status"], &approved["decided_by"]),
        (&json!("approved"), &json!("admin, ops-lead"))
    );
}

async fn racing_voters_approve_once(db: Db) {
    let app = TestApp::on(db).policies(TWO_PEOPLE).start().await;
    let rival = app.rival().await;
    let mut voters = Vec::new();
    for index in 0..6 {
        let node = rival.as_ref().filter(|_| index % 2 == 1).unwrap_or(&app.node);
        voters.push(app.key(&format!("voter-{index}"), "approver").await.on(node));
    }
    let id = app.agent.open(json!({"action": "x"})).await;
    let replies = join_all(voters.iter().map(|voter| voter.approve(&id))).await;
    assert_eq!((count_with_status(&replies, 200), count_with_status(&replies, 409)), (2, 4));
    assert_eq!(
        app.events(&id).await,
        ["permission.requested", "vote.cast", "vote.cast", "permission.approved"]
    );
}

async fn one_denial_ends_it(db: Db) {
    let app = TestApp::on(db).policies(TWO_PEOPLE).start().await;
    let id = app.agent.open(json!({"action": "x"})).await;
    app.admin.approve(&id).await.expect(200);
    assert_eq!(app.key("security", "approver").await.deny(&id, "no").await["status"], "denied");
    app.key("ops-lead", "approver").await.approve(&id).await.refused(409, "already_settled");
}

async fn escalation_happens_once_and_survives_a_restart(db: Db) {
    let policies = "
- {name: Soon, action: require_approval, conditions: {action: soon}, approval: {approvers: [on-call], escalate: {after: 2s, to: [managers]}}}
- {name: Late, action: require_approval, conditions: {action: late}, approval: {approvers: [on-call], escalate: {after: 10m, to: [managers]}}}";
    let mut app = TestApp::on(db)
        .policies(policies)
        .config("approvers: {on-call: {}, director: {groups: [managers]}}")
        .start()
        .await;
    let director = app.key("director", "approver").await;
    let (soon, late) =
        (app.agent.open(json!({"action": "soon"})).await, app.agent.open(json!({"action": "late"})).await);
    app.restart().await;
    let _rival = app.rival().await;

    eventually("it is escalated", async || {
        director.get("/v1/permissions").await.each("id") == [soon.as_str()]
    })
    .await;
    assert_eq!(director.approve(&soon).await.expect(200)["status"], "approved");
    assert_eq!(
        app.events(&soon).await,
        ["permission.requested", "permission.escalated", "vote.cast", "permission.approved"]
    );
    director.approve(&late).await.refused(403, "forbidden");
}
