//! A policy's `limits`.

use std::time::Duration;

use serde_json::{Value, json};
use sqlx::{Connection as _, Executor as _, SqliteConnection};

use super::{count_with_status, race};
use crate::support::{Db, Reply, TestApp, eventually, on_both_stores};

on_both_stores!(
    thirty_racing_transfers_of_99_approve_exactly_five,
    sums_are_exact_and_a_bad_amount_is_over,
    the_window_slides,
    what_a_person_approves_is_spent_too,
    the_granted_amount_is_what_is_charged,
    each_value_has_a_budget_of_its_own,
    a_doubt_does_not_get_round_a_hard_limit,
);

fn pay(amount: impl Into<Value>) -> Value {
    json!({"action": "pay", "scope": {"amount": amount.into()}})
}

fn decided_at(reply: &Reply) -> jiff::Timestamp {
    reply.string("decided_at").parse().unwrap()
}

fn limited(limits: &str) -> String {
    format!("- {{name: Small, action: auto_approve, conditions: {{}}, limits: [{limits}]}}")
}

async fn thirty_racing_transfers_of_99_approve_exactly_five(db: Db) {
    let mut app = TestApp::on(db).policies(limited("{sum: scope.amount, max: 500, per: 1d}")).start().await;
    let replies =
        race(&app.agent, app.rival().await.as_ref(), 30, async |api, _| api.ask(pay(99)).await).await;
    assert_eq!((count_with_status(&replies, 200), count_with_status(&replies, 202)), (5, 25));
    assert_eq!(
        replies.iter().find(|reply| reply.status == 202).unwrap()["reason"],
        "over the limit of 500 in `scope.amount` per 1d in policy `Small`: 495 already spent, and this request adds 99"
    );

    app.restart().await;
    app.agent.open(pay(6)).await;
    app.agent.ask(pay(5)).await.expect(200);
    app.key("other", "agent").await.ask(pay(99)).await.expect(200);
}

async fn sums_are_exact_and_a_bad_amount_is_over(db: Db) {
    let app =
        TestApp::on(db).policies(limited("{sum: scope.amount, max: 0.3, per: 1d, over: deny}")).start().await;
    for amount in [json!(null), json!(-1), json!("ten"), json!([0.1]), json!(true)] {
        assert!(
            app.agent
                .ask(pay(amount))
                .await
                .expect(403)
                .string("reason")
                .contains("absent, negative or not a number")
        );
    }
    app.agent.ask(pay(0.1)).await.expect(200);
    app.agent.ask(pay("0.2")).await.expect(200);
    assert!(app.agent.ask(pay(1e-30)).await.expect(403).string("reason").contains("0.3 already spent"));
}

async fn the_window_slides(db: Db) {
    let app = TestApp::on(db)
        .policies(limited("{count: 1, per: 2s, over: deny}, {count: 2, per: 1h, over: deny}"))
        .start()
        .await;
    let first = app.agent.ask(pay(1)).await.expect(200);
    let mut second = first.clone();
    eventually("the short window has room", async || {
        second = app.agent.ask(pay(1)).await;
        second.status == 200
    })
    .await;
    assert!(decided_at(&second).duration_since(decided_at(&first)).as_secs() >= 2);
    eventually("only the long one is full", async || {
        app.agent.ask(pay(1)).await.expect(403).string("reason").contains("per 1h")
    })
    .await;
}

#[tokio::test]
async fn waiting_for_the_database_makes_no_room() {
    let app = TestApp::on(Db::Sqlite).policies(limited("{count: 1, per: 1s, over: deny}")).start().await;
    let mut other_writer = SqliteConnection::connect(&app.database_url()).await.unwrap();
    let first = app.agent.ask(pay(1)).await.expect(200);
    other_writer.execute("BEGIN IMMEDIATE").await.unwrap();
    let (second, _) = tokio::join!(app.agent.ask(pay(1)), async {
        tokio::time::sleep(Duration::from_millis(1200)).await;
        other_writer.execute("COMMIT").await.unwrap()
    });
    let apart = decided_at(&second).duration_since(decided_at(&first));
    assert!(second.status == 403 || apart.as_secs() >= 1, "{apart:?}");
}

async fn what_a_person_approves_is_spent_too(db: Db) {
    let app = TestApp::on(db).policies(limited("{sum: scope.amount, max: 100, per: 1d}")).start().await;
    let id = app.agent.open(pay(150)).await;
    app.admin.act("approve", &id, json!({"scope": {"amount": 90}})).await.expect(200);
    assert!(app.agent.ask(pay(11)).await.expect(202).string("reason").contains("90 already spent"));
    app.agent.ask(pay(10)).await.expect(200);
}

async fn the_granted_amount_is_what_is_charged(db: Db) {
    let policy = limited("{sum: scope.amount, max: 250, per: 1d, over: deny}")
        .replace("limits:", "scope_template: {amount: 50, max_uses: 2}, limits:");
    let app = TestApp::on(db).policies(policy).start().await;
    for asked in [json!("70"), json!(5000)] {
        assert_eq!(app.agent.ask(pay(asked)).await.expect(200)["scope"]["amount"], 50);
    }
    assert!(app.agent.ask(pay("26")).await.expect(403).string("reason").contains("200 already spent"));
}

async fn a_doubt_does_not_get_round_a_hard_limit(db: Db) {
    let doubting =
        "\n- {name: Sanctions, priority: 1, action: deny, conditions: {action: pay, scope.country: XX}}";
    let app = TestApp::on(db)
        .policies(limited("{sum: scope.amount, max: 100, per: 1d, over: deny}") + doubting)
        .start()
        .await;
    app.agent.ask(pay(101)).await.expect(403);
    let (first, second) = (app.agent.open(pay(60)).await, app.agent.open(pay(70)).await);
    let (first, second) = tokio::join!(app.admin.approve(&first), app.admin.approve(&second));
    let mut statuses = [first.string("status"), second.string("status")];
    statuses.sort();
    assert_eq!(statuses, ["approved", "denied"]);
}

async fn each_value_has_a_budget_of_its_own(db: Db) {
    let app = TestApp::on(db)
        .policies(limited("{sum: scope.amount, max: 100, per: 1d, by: scope.payee}"))
        .start()
        .await;
    for (payee, status) in [
        (json!("acme"), 200),
        (json!("globex"), 200),
        (json!(7), 200),
        (json!("acme"), 202),
        (json!(" ACME\u{200B}"), 202),
        (json!("7.0"), 202),
        (json!(null), 202),
        (json!(["initech"]), 202),
    ] {
        app.agent.ask(json!({"action": "pay", "scope": {"amount": 60, "payee": payee}})).await.expect(status);
    }
}
