//! Requests that share a commit.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::support::{Db, Reply, TestApp, on_both_stores};

on_both_stores!(
    each_request_of_a_crowd_is_stored_as_it_was_answered,
    a_burst_of_identical_requests_has_one_answer,
    a_refused_row_fails_alone
);

async fn each_request_of_a_crowd_is_stored_as_it_was_answered(db: Db) {
    let app = TestApp::on(db).start().await;
    let agents = [&app.agent, &app.key("other", "agent").await];
    // Denials leave columns null that approvals fill, and these texts mean something inside an array.
    let texts = ["NULL", "{a,b}", "\"\\", "é\u{0}😀", ""];
    let answers = join_all((0..300).map(|number: usize| {
        let (kind, text) = (["auto", "refused", "auto"][number % 3], texts[number % texts.len()]);
        agents[number % 2].ask(json!({"action": format!("{kind}.{number}"), "scope": {"text": text}}))
    }))
    .await;

    for (number, answer) in answers.iter().enumerate() {
        assert_eq!(answer["status"], ["approved", "denied", "approved"][number % 3]);
        let stored = agents[number % 2].get(&format!("/v1/permissions/{}", answer.id())).await;
        assert_eq!(stored.text, answer.text);
    }
    if db == Db::Postgres {
        let shared = app.sql("SELECT xmin::text FROM permissions GROUP BY 1 HAVING count(*) > 1").await;
        assert!(!shared.is_empty(), "no commit was shared");
    }
    app.run(&["audit", "verify"]).await.expect(0);
}

async fn a_burst_of_identical_requests_has_one_answer(db: Db) {
    let app = TestApp::on(db).start().await;
    let rival = app.rival().await;
    let agents = [app.agent.clone(), app.agent.on(rival.as_ref().unwrap_or(&app.node))];
    for (action, key, status) in [("ask.a", "", 202), ("auto.a", "k1", 200), ("ask.b", "k2", 202)] {
        let burst = agents.iter().cycle().take(400).map(|agent| {
            let call = agent.request(Method::POST, "/v1/permissions/request").header("idempotency-key", key);
            Reply::to(call.json(&json!({"action": action})))
        });
        let ids: BTreeSet<String> =
            join_all(burst).await.into_iter().map(|reply| reply.expect(status).id()).collect();
        assert_eq!(ids.len(), 1, "{action}");
    }
}

async fn a_refused_row_fails_alone(db: Db) {
    let policies =
        "{name: All, conditions: {}, action: auto_approve, limits: [{count: 100, per: 1d, over: deny}]}";
    let app = TestApp::on(db).policies(policies).start().await;
    app.sql(match db {
        Db::Postgres => "ALTER TABLE permissions ADD CHECK (action <> 'bad')",
        Db::Sqlite => "CREATE TRIGGER refuse BEFORE INSERT ON permissions WHEN NEW.action = 'bad' BEGIN SELECT RAISE(ABORT, 'no'); END",
    })
    .await;
    let call = async |number: usize| {
        let answer =
            app.agent.ask(json!({"action": if number.is_multiple_of(10) { "bad" } else { "good" }})).await;
        if answer.status == 200 { app.agent.spend(&answer.token()).await.status } else { answer.status }
    };
    let statuses = join_all((0..150).map(call)).await;
    let count = |status| statuses.iter().filter(|found| **found == status).count();
    assert_eq!((count(200), count(403), count(503)), (100, 35, 15));
    app.run(&["audit", "verify"]).await.expect(0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's server binaries"]
async fn a_stuck_lock_holds_up_only_its_own_token() {
    use sqlx::Connection as _;
    let app = TestApp::on(Db::Postgres).start().await;
    let token = async |action: &str| app.agent.ask(json!({"action": action})).await;
    let (stuck, brief, free) = (token("auto.a").await, token("auto.b").await, token("auto.c").await);
    let hold = async |id: String| {
        let mut holder = sqlx::PgConnection::connect(&app.database_url()).await.unwrap();
        let lock = format!("BEGIN; SELECT 1 FROM permissions WHERE id = '{id}' FOR UPDATE");
        sqlx::raw_sql(sqlx::AssertSqlSafe(lock)).execute(&mut holder).await.unwrap();
        holder
    };
    let (long_holder, brief_holder) = (hold(stuck.id()).await, hold(brief.id()).await);
    let race = async |token: String| {
        let mut statuses: Vec<u16> =
            join_all((0..20).map(async |_| app.agent.spend(&token).await.status)).await;
        statuses.sort_unstable();
        assert_eq!(statuses, [[200].as_slice(), &[403; 19]].concat());
    };
    let others = async {
        let waiting = "SELECT pid::text FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        crate::support::eventually("a use waits", async || !app.sql(waiting).await.is_empty()).await;
        app.agent.spend(&free.token()).await.expect(200);
        token("auto.d").await.expect(200);
        brief_holder.close().await.unwrap();
    };
    let behind_the_brief = async {
        race(brief.token()).await;
        long_holder.close().await.unwrap();
    };
    tokio::join!(race(stuck.token()), behind_the_brief, others);
}

#[tokio::test]
async fn large_permissions_are_spent_a_few_at_a_time() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let mut tokens = Vec::new();
    for _ in 0..12 {
        tokens.push(
            app.agent.ask(json!({"action": "auto.a", "scope": {"text": "x".repeat(600_000)}})).await.token(),
        );
    }
    for reply in join_all(tokens.iter().map(|token| app.agent.spend(token))).await {
        assert_eq!(reply.status, 200);
    }
}
