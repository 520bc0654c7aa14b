//! A doubt only adds to who must approve.

use serde_json::json;

use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    the_deciding_policy_and_each_doubted_one_must_be_met,
    each_requirement_escalates_by_itself,
    leaving_out_a_field_sheds_neither_a_budget_nor_a_template,
    nobody_counts_before_a_request_is_escalated_to_them,
    a_doubt_that_a_reload_raises_asks_its_people,
    changing_a_number_that_is_no_quantity_clears_the_votes,
    requirements_come_in_the_order_of_their_policies,
);

const PEOPLE: &str = "approvers: {dev: {}, cfo: {groups: [finance]}, controller: {groups: [finance]}}";
const STAGING: &str = "
- {name: Staging, priority: 20, action: require_approval, conditions: {action: wire, scope.env: staging},
   approval: {approvers: [dev]}, scope_template: {amount: 100}}";
const WIRES: &str = "
- {name: Wires, action: require_approval, conditions: {action: wire}, approval: {approvers: [finance], quorum: 2}}
- {name: Huge, priority: 30, action: deny, conditions: {action: wire, scope.fee: {exists: true, greater_than: 50}}}
- {name: Elsewhere, action: deny, conditions: {action: other, scope.to_account: {greater_than: 0}}}";

async fn the_deciding_policy_and_each_doubted_one_must_be_met(db: Db) {
    let app = TestApp::on(db).policies([STAGING, WIRES].concat()).config(PEOPLE).start().await;
    let [dev, cfo, controller] = [
        app.key("dev", "approver").await,
        app.key("cfo", "approver").await,
        app.key("controller", "approver").await,
    ];
    let wire = |amount| json!({"action": "wire", "scope": {"amount": amount}});

    let id = app.agent.open(wire(500)).await;
    assert_eq!(cfo.get("/v1/permissions").await.each("id"), [id.as_str()]);
    assert_eq!(dev.approve(&id).await["status"], "pending");
    assert_eq!(
        cfo.approve(&id).await["requirements"],
        json!([
            {"policy": "Staging", "approvers": ["dev"], "quorum": 1, "approved_by": ["dev"], "met": true},
            {"policy": "Wires", "approvers": ["finance"], "quorum": 2, "approved_by": ["cfo"], "met": false},
        ])
    );
    let listed = crate::support::Ran::of(app.command().env("SAYSO_KEY", &cfo.key).arg("pending")).await;
    assert!(listed.stdout.contains("1 of 1 from dev, 1 of 2 from finance"), "{}", listed.stdout);
    let approved = controller.approve(&id).await;
    assert_eq!((&approved["status"], &approved["scope"]), (&json!("approved"), &json!({"amount": 100})));

    let id = app.agent.open(wire(6)).await;
    cfo.approve(&id).await.expect(200);
    assert_eq!(controller.approve(&id).await["status"], "pending");
    assert_eq!(dev.deny(&id, "not staging").await["status"], "denied");
    let id = app.agent.open(wire(7)).await;
    assert_eq!(cfo.deny(&id, "no").await["status"], "denied");
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn each_requirement_escalates_by_itself(db: Db) {
    let policies = "
- {name: A, action: require_approval, conditions: {action: x, env: a}, approval: {approvers: [dev], escalate: {after: 10m, to: controller}}}
- {name: B, action: require_approval, conditions: {action: x}, approval: {approvers: [away], escalate: {after: 1s, to: cfo}}}";
    let app = TestApp::on(db).policies(policies).config(PEOPLE).start().await;
    let id = app.agent.open(json!({"action": "x"})).await;
    let cfo = app.key("cfo", "approver").await;
    eventually("B is escalated", async || cfo.show(&id).await.status == 200).await;
    assert_eq!(cfo.approve(&id).await["status"], "pending");
    app.key("controller", "approver").await.approve(&id).await.refused(403, "forbidden");
    assert_eq!(app.key("dev", "approver").await.approve(&id).await["status"], "approved");
}

async fn a_doubt_that_a_reload_raises_asks_its_people(db: Db) {
    let app = TestApp::on(db).policies(WIRES).config(PEOPLE).start().await;
    let id = app.agent.open(json!({"action": "wire"})).await;
    app.set_policies(&[STAGING, WIRES].concat()).await;
    for name in ["cfo", "controller"] {
        assert_eq!(app.key(name, "approver").await.approve(&id).await["status"], "pending");
    }
    assert_eq!(app.key("dev", "approver").await.approve(&id).await["status"], "approved");
}

async fn changing_a_number_that_is_no_quantity_clears_the_votes(db: Db) {
    let app = TestApp::on(db).policies(WIRES).config(PEOPLE).start().await;
    let (cfo, controller) = (app.key("cfo", "approver").await, app.key("controller", "approver").await);
    let wire = |round| json!({"action": "wire", "round": round, "scope": {"amount": 5000, "fee": 9, "to_account": 40001234}});

    let id = app.agent.open(wire(1)).await;
    cfo.approve(&id).await.expect(200);
    let lowered = controller.act("approve", &id, json!({"scope": {"amount": 10, "fee": 1}})).await;
    assert_eq!(lowered["decided_by"], "cfo, controller");

    let id = app.agent.open(wire(2)).await;
    cfo.approve(&id).await.expect(200);
    let redirected = controller.act("approve", &id, json!({"scope": {"to_account": 31337}})).await;
    assert_eq!(redirected["status"], "pending");
    assert_eq!(redirected["requirements"][0]["approved_by"], json!(["controller"]));
    assert_eq!(app.events(&id).await, ["permission.requested", "vote.cast", "vote.withdrawn", "vote.cast"]);
    cfo.act("approve", &id, json!({"scope": {"to_account": 40001234}})).await.refused(400, "scope_wider");
    assert_eq!(cfo.approve(&id).await["status"], "approved");
}

async fn leaving_out_a_field_sheds_neither_a_budget_nor_a_template(db: Db) {
    let policies = "
- {name: Dollars, action: auto_approve, conditions: {action: pay, scope.currency: USD},
   limits: [{sum: scope.amount, max: 100, per: 1d}], approval: {approvers: [finance]}}
- {name: Production, action: require_approval, conditions: {action: query, scope.env: prod},
   scope_template: {mode: read, max_rows: 10}}
- {name: Otherwise, action: auto_approve, conditions: {}}";
    let app = TestApp::on(db).policies(policies).config(PEOPLE).start().await;
    let pay = json!({"action": "pay", "scope": {"amount": 60}});
    app.agent.ask(&pay).await.expect(200);
    let over = app.agent.ask(&pay).await.expect(202);
    assert!(over.string("reason").contains("60 already spent"));
    assert_eq!(over["requirements"][0]["approvers"], json!(["finance"]));

    let query = app.agent.ask(json!({"action": "query", "scope": {"mode": "write"}})).await.expect(202);
    assert_eq!(query["scope"], json!({"mode": "read", "max_rows": 10}));
}

async fn nobody_counts_before_a_request_is_escalated_to_them(db: Db) {
    let policies = "
- {name: Watched, action: require_approval, conditions: {scope.to_account: 31337},
   approval: {approvers: [cfo], timeout: 2h, escalate: {after: 1h, to: dev}}}
- {name: Wires, action: require_approval, conditions: {}, approval: {approvers: [dev]}}";
    let app = TestApp::on(db).policies(policies).config(PEOPLE).start().await;
    let id = app.agent.open(json!({"action": "wire", "scope": {"to_account": 40001234}})).await;
    let redirect = json!({"scope": {"to_account": 31337}});
    app.key("dev", "approver").await.act("approve", &id, redirect).await.refused(400, "scope_denied");
}

async fn requirements_come_in_the_order_of_their_policies(db: Db) {
    let policies = "
- {name: First, action: require_approval, conditions: {action: a}, approval: {approvers: [dev]}}
- {name: Second, action: require_approval, conditions: {action: b}, approval: {approvers: [finance]}}";
    let app = TestApp::on(db).policies(policies).config(PEOPLE).start().await;
    for [action, other] in [["a", "b"], ["b", "a"]] {
        let asked =
            app.agent.ask(json!({"action": action, "scope": {"along_with": [{"action": other}]}})).await;
        let requirements = asked["requirements"].as_array().unwrap();
        assert_eq!(Vec::from_iter(requirements.iter().map(|one| &one["policy"])), ["First", "Second"]);
    }
}
