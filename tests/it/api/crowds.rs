//! Requests that share a commit.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(each_request_of_a_crowd_is_stored_as_it_was_answered);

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
