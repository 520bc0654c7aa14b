//! Listing permissions and audit records, and exporting the trail.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, eventually, on_both_stores};

on_both_stores!(
    permissions_are_filtered_and_paged,
    the_trail_exports_whole_and_inert,
    a_page_of_large_requests_ends_early_and_loses_none
);

async fn permissions_are_filtered_and_paged(db: Db) {
    let app = TestApp::on(db).start().await;
    let other = app.key("other", "agent").await;
    let mut made = Vec::new();
    for (agent, action) in [
        (&app.agent, "auto.a"),
        (&other, "ask.b"),
        (&app.agent, "no"),
        (&other, "auto.a"),
        (&app.agent, "ask.c"),
    ] {
        made.push(agent.ask(json!({"action": action})).await);
    }
    let ids = |positions: &[usize]| positions.iter().map(|&position| made[position].id()).collect::<Vec<_>>();
    let list = async |query: &str| app.admin.get(&format!("/v1/permissions?{query}")).await.expect(200);

    assert_eq!(list("status=&agent_id=&action=").await.each("id"), ids(&[4, 3, 2, 1, 0]));
    assert_eq!(list("status=pending").await.each("id"), ids(&[4, 1]));
    assert_eq!(list("agent_id=other&action=auto.a").await.each("id"), ids(&[3]));
    app.agent.spend(&made[0].token()).await.expect(200);
    assert_eq!(list("action=auto.a").await.each("id"), ids(&[3, 0]));
    assert_eq!(list("action=auto.a&status=used").await.each("id"), ids(&[0]));
    assert_eq!(list("action=auto.a&status=approved").await.each("id"), ids(&[3]));
    assert_eq!(list("policy=Routine").await.each("id"), ids(&[3, 0]));
    assert_eq!(list("agent_id=%00'").await.each("id"), ids(&[]));
    let between = format!("since={}&until={}", made[1].string("created_at"), made[3].string("created_at"));
    assert_eq!(list(&between).await.each("id"), ids(&[2, 1]));
    assert_eq!(other.get("/v1/permissions").await.each("id"), ids(&[3, 1]));

    let first = list("limit=3").await;
    let second = list(&format!("limit=3&cursor={}", first.string("next_cursor"))).await;
    assert_eq!((first.each("id"), second.each("id")), (ids(&[4, 3, 2]), ids(&[1, 0])));
    assert!(second["next_cursor"].is_null());
}

#[tokio::test]
async fn a_list_by_action_is_whole_while_sqlite_has_yet_to_index_it() {
    let app = TestApp::on(Db::Sqlite).start().await;
    let ask = async |action: &str| app.agent.ask(json!({"action": action})).await;
    let indexed = async || app.sql("SELECT id FROM actions WHERE action = 'auto.a' ORDER BY id DESC").await;
    let (first, second) = (ask("auto.a").await, ask("auto.a").await);
    eventually("both are indexed", async || indexed().await.len() == 2).await;
    app.sql("CREATE TRIGGER stall BEFORE UPDATE ON actions_progress BEGIN SELECT raise(ABORT, 'no'); END")
        .await;
    app.agent.spend(&second.token()).await.expect(200);
    let (third, _) = (ask("auto.a").await, ask("auto.b").await);
    let all = [third.id(), second.id(), first.id()];

    let list = async |query: &str| app.admin.get(&format!("/v1/permissions?action=auto.a&{query}")).await;
    let page = list("limit=2").await;
    let rest = list(&format!("limit=2&cursor={}", page.string("next_cursor"))).await;
    assert_eq!([page.each("id"), rest.each("id")].concat(), all);
    assert_eq!(list("status=used").await.each("id"), [second.id()]);
    assert_eq!(indexed().await, all[1..]);

    app.sql("DROP TRIGGER stall").await;
    eventually("the index catches up", async || indexed().await == all).await;
    assert_eq!(list("").await.each("id"), all);
    app.sql("DELETE FROM permissions WHERE status = 'approved'").await;
    assert_eq!(app.sql("SELECT id FROM actions").await, [second.id()]);
}

async fn the_trail_exports_whole_and_inert(db: Db) {
    let app = TestApp::on(db).start().await;
    // More than one page of the export.
    futures_util::future::join_all((0..210).map(|_| app.agent.ask(json!({"action": "auto.x"})))).await;
    let hostile = json!({"action": "=HYPERLINK(\"x\")", "context": {"note": "a,\"b\"\n=1+1"}});
    app.agent.ask(&hostile).await.expect(403);

    let lines = app.run(&["audit", "export", "--event", "permission.requested"]).await.expect(0).stdout;
    assert_eq!(lines, app.admin.get("/v1/audit/export?event=permission.requested").await.text);
    let records: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((records.len(), &records[210]["request"]), (211, &hostile));
    assert!(records.is_sorted_by_key(|record| record["seq"].as_i64()));

    let sheet = app.admin.get("/v1/audit/export?format=csv&agent_id=my-agent").await.text;
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_reader(sheet.as_bytes()).records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[210][6]), (211, "'=HYPERLINK(\"x\")"));
    assert_eq!(serde_json::from_str::<Value>(&rows[210][8]).unwrap(), hostile);

    let newest = app.admin.get("/v1/audit?limit=1").await;
    let older = app.admin.get(&format!("/v1/audit?limit=1&cursor={}", newest.string("next_cursor"))).await;
    assert_eq!((&newest["data"][0], &older["data"][0]), (&records[210], &records[209]));
    assert!(app.run(&["audit", "list", "--since", "1h"]).await.expect(0).stdout.contains("HYPERLINK"));
}

async fn a_page_of_large_requests_ends_early_and_loses_none(db: Db) {
    let app = TestApp::on(db).start().await;
    for _ in 0..5 {
        app.agent.ask(json!({"action": "auto.x", "padding": "x".repeat(900_000)})).await.expect(200);
    }
    for list in ["/v1/permissions?limit=50", "/v1/audit?event=permission.requested"] {
        let first = app.admin.get(list).await;
        let second = app.admin.get(&format!("{list}&cursor={}", first.string("next_cursor"))).await;
        assert_eq!(
            (first.each("action").len(), second.each("action").len(), &second["next_cursor"]),
            (3, 2, &Value::Null)
        );
    }
    for command in ["list", "export"] {
        let records =
            app.run(&["audit", command, "--json", "--event", "permission.requested"]).await.expect(0);
        assert_eq!(records.stdout.lines().count(), 5);
    }
}
