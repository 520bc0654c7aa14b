//! A clock that is stepped, and then corrected.

use serde_json::json;

use crate::support::{Db, Ran, TestApp, eventually, on_both_stores};

on_both_stores!(spending_dated_in_the_future_counts_for_one_window);

const POLICIES: &str = "
- {name: Hourly, action: auto_approve, conditions: {action: pay}, limits: {count: 3, per: 1h, over: deny}}
- {name: Routine, action: auto_approve, conditions: {action: read}}
- {name: Ask, action: require_approval, conditions: {action: {starts_with: ask.}}, approval: {remember: 1h}}
";
const MINUTE: i64 = 60;
const TWO_DAYS: i64 = 2 * 24 * 60 * MINUTE;

/// A server whose clock [`set_clock`] steps while it runs.
async fn start() -> (TestApp, tempfile::TempDir) {
    let arguments = ["-m", "-f", "+0", "printenv", "LD_PRELOAD"];
    let library = Ran::of(tokio::process::Command::new("faketime").args(arguments)).await.expect(0).stdout;
    let clock = tempfile::tempdir().unwrap();
    set_clock(&clock, 0);
    let builder = TestApp::on(Db::Sqlite)
        .policies(POLICIES)
        .env("LD_PRELOAD", library.trim())
        .env("FAKETIME_TIMESTAMP_FILE", clock.path().join("offset").display())
        .env("FAKETIME_NO_CACHE", 1)
        .env("FAKETIME_DONT_FAKE_MONOTONIC", 1);
    (builder.start().await, clock)
}

fn set_clock(clock: &tempfile::TempDir, seconds_ahead: i64) {
    std::fs::write(clock.path().join("next"), format!("{seconds_ahead:+}\n")).unwrap();
    std::fs::rename(clock.path().join("next"), clock.path().join("offset")).unwrap();
}

/// How many more payments the budget takes.
async fn exhaust(app: &TestApp) -> usize {
    let mut count = 0;
    while count < 10 && app.agent.ask(json!({"action": "pay"})).await.status == 200 {
        count += 1;
    }
    count
}

async fn until_the_step_is_noted(app: &TestApp) {
    let noted = "SELECT name FROM settings WHERE name = 'clock_set_back'";
    eventually("the step is noted", async || !app.sql(noted).await.is_empty()).await;
}

#[tokio::test]
#[ignore = "needs faketime"]
async fn a_corrected_clock_neither_freezes_a_budget_nor_frees_it() {
    let (app, clock) = start().await;
    app.agent.ask(json!({"action": "pay"})).await.expect(200);
    set_clock(&clock, TWO_DAYS);
    app.agent.ask(json!({"action": "pay"})).await.expect(200);
    set_clock(&clock, 0);
    assert_eq!(exhaust(&app).await, 1);
    for (minutes, room) in [(50, 0), (61, 3), (122, 3)] {
        set_clock(&clock, minutes * MINUTE);
        assert_eq!(exhaust(&app).await, room, "after {minutes} minutes");
    }
}

#[tokio::test]
#[ignore = "needs faketime"]
async fn the_window_runs_from_the_correction_even_if_nobody_asks() {
    let (mut app, clock) = start().await;
    set_clock(&clock, TWO_DAYS);
    assert_eq!(exhaust(&app).await, 3);
    app.node.stop().await;
    set_clock(&clock, 0);
    app.restart().await;
    until_the_step_is_noted(&app).await;
    set_clock(&clock, 61 * MINUTE);
    assert_eq!(exhaust(&app).await, 3);
}

#[tokio::test]
#[ignore = "needs faketime"]
async fn undoing_a_step_back_frees_nothing() {
    let (app, clock) = start().await;
    app.agent.ask(json!({"action": "pay"})).await.expect(200);
    set_clock(&clock, -TWO_DAYS);
    app.agent.ask(json!({"action": "pay"})).await.expect(200);
    set_clock(&clock, 0);
    assert_eq!(exhaust(&app).await, 1);
    set_clock(&clock, 61 * MINUTE);
    assert_eq!(exhaust(&app).await, 3);
}

#[tokio::test]
#[ignore = "needs faketime"]
async fn nothing_granted_or_denied_under_a_fast_clock_outlasts_its_time() {
    let (mut app, clock) = start().await;
    set_clock(&clock, TWO_DAYS);
    let [kept, late] =
        [app.agent.ask(json!({"action": "read"})).await, app.agent.ask(json!({"action": "read"})).await];
    let pending = app.agent.open(json!({"action": "ask.pending"})).await;
    let denied = json!({"action": "ask.denied"});
    app.admin.deny(&app.agent.open(&denied).await, "no").await.expect(200);
    for action in ["ask.remembered", "ask.revoked"] {
        let id = app.agent.open(json!({"action": action})).await;
        app.admin.act("approve", &id, json!({"remember": "1h"})).await.expect(200);
    }
    let admin = app.admin.clone();
    let standing = async || admin.get("/v1/standing-approvals").await;
    let revoked = standing().await.each("id").remove(0);
    app.admin.post(&format!("/v1/standing-approvals/{revoked}/revoke"), "{}").await.expect(200);
    app.key("ann", "approver").await;
    app.run(&["key", "revoke", "ann"]).await.expect(0);
    let ann = app.key("ann", "approver").await;
    app.agent.ask(json!({"action": "pay"})).await.expect(200);

    app.node.stop().await;
    set_clock(&clock, 0);
    app.restart().await;
    until_the_step_is_noted(&app).await;
    app.agent.spend(&kept.token()).await.expect(200);
    assert_eq!(app.agent.show(&pending).await["status"], "pending");
    app.agent.ask(&denied).await.expect(403);
    assert_eq!(standing().await.each("action"), ["ask.remembered"]);

    set_clock(&clock, 120 * MINUTE);
    eventually("the standing approval ends", async || standing().await.each("id").is_empty()).await;
    for id in [late.id(), pending] {
        eventually("it expires", async || app.agent.show(&id).await["status"] == "expired").await;
    }
    let again = app.agent.open(&denied).await;
    ann.act("approve", &again, json!({"remember": "1h"})).await.expect(200);
    eventually("what she approves now counts", async || {
        let request = json!({"action": "ask.denied", "context": {"try": jiff::Timestamp::now()}});
        app.agent.ask(request).await.status == 200
    })
    .await;
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn spending_dated_in_the_future_counts_for_one_window(db: Db) {
    let app = TestApp::on(db).policies(POLICIES).start().await;
    let shift = async |seconds: i64| {
        let by = seconds * 1_000_000;
        app.sql(format!("UPDATE spending SET at = at + {by}, needed_until = needed_until + {by}")).await
    };
    assert_eq!(exhaust(&app).await, 3);
    for (seconds, room) in [(TWO_DAYS, 0), (-50 * MINUTE, 0), (-11 * MINUTE, 3)] {
        shift(seconds).await;
        assert_eq!(exhaust(&app).await, room, "{seconds}");
    }
}
