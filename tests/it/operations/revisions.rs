//! Nodes whose policies differ.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::{Db, Node, TestApp, eventually, free_port, on_both_stores};
use crate::web::visitor::Visitor;

on_both_stores!(retries_across_two_revisions_open_one_request_for_each);

const WARNING: &str = "decide by different policies";

fn asking(approver: &str) -> String {
    format!(
        "{{name: Ask, action: require_approval, conditions: {{}}, approval: {{approvers: [{approver}]}}}}"
    )
}

async fn node_with(app: &TestApp, policies: &str) -> Node {
    std::fs::write(app.path("other.yaml"), policies).unwrap();
    let mut command = app.command();
    command.env("SAYSO_POLICIES", "other.yaml");
    Node::start(command, &app.path(""), free_port()).await
}

async fn retries_across_two_revisions_open_one_request_for_each(db: Db) {
    let app = TestApp::on(db).policies(asking("finance")).start().await;
    let other = node_with(&app, &asking("legal")).await;
    let (agents, request) = ([app.agent.clone(), app.agent.on(&other)], json!({"action": "pay"}));
    let mut ids: Vec<String> = Vec::new();
    for agent in agents.iter().cycle().take(20) {
        ids.push(agent.open(&request).await);
    }
    assert_eq!(BTreeSet::from_iter(&ids).len(), 2);

    // The later request hides neither the earlier one nor its answer.
    app.key("finance", "approver").await.deny(&ids[0], "no").await.expect(200);
    assert_eq!(app.agent.ask(&request).await.expect(403).id(), ids[0]);
    app.agent.act("cancel", &ids[1], json!({})).await.expect(200);
    assert_eq!(agents[1].ask(&request).await.expect(403).id(), ids[0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_lasting_difference_is_shown_until_it_ends() {
    let app = TestApp::on(Db::Postgres).policies(asking("admin")).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let differs = async || app.metric("sayso_policy_revisions_differ").await == 1.0;
    let shown = async || [app.run(&["doctor"]).await.expect(0).stdout, admin.read("/policies").await];
    let mut other = node_with(&app, &asking("legal")).await;

    eventually("the metric shows it", differs).await;
    eventually("the other node logs it too", async || other.log().contains(WARNING)).await;
    let theirs = app.admin.on(&other).get("/v1/policies").await.string("revision");
    for text in shown().await.into_iter().chain([app.node.log()]) {
        let named = [WARNING, &theirs, &format!(":{}", other.port)];
        assert!(named.iter().all(|part| text.contains(part)), "{text}");
    }

    other.kill().await;
    eventually("the dead node is forgotten", async || !differs().await).await;
    assert_eq!(app.metric("sayso_nodes").await, 1.0);
    assert!(shown().await.iter().all(|text| !text.contains(WARNING)));
    assert!(app.node.log().contains("the same policies again"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_rolling_reload_raises_no_alarm() {
    let app = TestApp::on(Db::Postgres).policies(asking("admin")).start().await;
    let mut other = node_with(&app, &asking("legal")).await;
    eventually("it sees the other node", async || app.metric("sayso_nodes").await == 2.0).await;
    app.set_policies(&asking("legal")).await;
    other.stop().await;
    assert_eq!(app.sql("SELECT name FROM leases WHERE name LIKE 'node:%'").await.len(), 1);
    assert!(!(app.node.log() + &other.log()).contains(WARNING));
}
