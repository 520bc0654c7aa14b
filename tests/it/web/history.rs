//! The admins' pages: history, policies and the playground.

use futures_util::future::join_all;
use serde_json::json;

use super::team;
use super::visitor::{Visitor, assert_has, find_all, words};
use crate::support::{Db, eventually, on_both_stores};

on_both_stores!(history_is_filtered_and_paged, the_overview_counts_each_outcome);

fn listed(page: &str) -> Vec<String> {
    find_all(page, r#"href="requests/([^"]+)""#)
}

async fn history_is_filtered_and_paged(db: Db) {
    let app = team(db).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let denied =
        app.key("other", "agent").await.ask(json!({"action": "no", "scope": {"path": "/etc"}})).await.id();
    let pending = app.agent.open(json!({"action": "ask.x"})).await;
    join_all((0..55).map(|_| app.agent.ask(json!({"action": "auto.a&b"})))).await;

    for (query, id) in [
        ("agent_id=other&action=&status=&from=", &denied),
        ("status=denied&period=all", &denied),
        ("action=ask.x&from=2001-01-01T00:00&to=9999-01-01T00:00", &pending),
        ("policy=Ask+a+person&period=hour", &pending),
    ] {
        assert_eq!(listed(&admin.page(&format!("/history?{query}")).await), [id.as_str()], "{query}");
    }
    for path in ["/history?status=denied", &format!("/requests/{denied}")] {
        let page = admin.read(path).await;
        assert!(page.contains("/etc") && !page.contains("no scope"), "{page}");
    }
    assert_has(&admin.read("/history?to=2001-01-01T00:00").await, &["No requests match"]);
    assert_has(&admin.get("/history?from=soon").await.expect(400).text, &["<h1>", "from"]);

    let first = admin.page("/history?action=auto.a%26b").await;
    let next = find_all(&first, r#"rel="next" href="([^"]+)""#).remove(0).replace("&amp;", "&");
    let both = [listed(&first), listed(&admin.page(&format!("/{next}")).await)].concat();
    assert_eq!(both, app.admin.get("/v1/permissions?action=auto.a%26b&limit=99").await.each("id"));

    let page = admin.page("/history?agent_id=other").await;
    let export =
        find_all(&page, r#"href="(history/export\?format=csv[^"]+)""#).remove(0).replace("&amp;", "&");
    let sheet = admin.page(&format!("/{export}")).await;
    assert!(sheet.lines().count() == 2 && sheet.contains(&denied), "{sheet}");
}

async fn the_overview_counts_each_outcome(db: Db) {
    let app = team(db).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    for action in ["auto.a", "auto.b", "no", "pair.x", "ask.unanswered"] {
        app.agent.ask(json!({"action": action})).await;
    }
    for (verb, seconds) in [("approve", 10), ("approve", 20), ("approve", 40), ("deny", 600)] {
        let id = app.agent.open(json!({"action": format!("ask.{seconds}")})).await;
        app.admin.act(verb, &id, json!({})).await.expect(200);
        app.sql(format!(
            "UPDATE permissions SET decided_at = created_at + {seconds}000000 WHERE id = '{id}'"
        ))
        .await;
    }
    // A token that runs out unused was approved all the same.
    app.sql("UPDATE permissions SET status = 'expired' WHERE action IN ('auto.a', 'ask.10')").await;

    for period in ["hour", "week", "all"] {
        let totals = "Approved at once 2 Approved by people 3 Denied 2 Not answered 2";
        let page = admin.read(&format!("/history?period={period}")).await;
        assert_has(&page, &[totals, "Ask a person 5 75% 30s Two people 1 – –"]);
    }
    let one_policy = admin.read("/history?policy=Routine").await;
    assert_has(&one_policy, &["Approved at once 2 Approved by people 0 Denied 0 Not answered 0"]);
}

#[tokio::test]
async fn policies_show_their_order_warnings_and_reload_error() {
    let policies = "
- {name: Shadowed, priority: 1, action: deny, conditions: {action: a}}
- {name: First, priority: 2, action: auto_approve, conditions: {action: a}}";
    let app = team(Db::Sqlite).policies(policies).start().await;
    let (admin, live) = (Visitor::signed_in(&app.admin).await, app.admin.get("/v1/policies").await);
    let page = admin.page("/policies").await;
    assert_eq!(find_all(&page, "<h2>(.*?)</h2>"), ["First", "Shadowed"]);
    assert_has(&words(&page), &[&live.string("revision"), "warning main.yaml:2"]);

    std::fs::write(app.path("policies/main.yaml"), "- {name: Typo, action: dney}").unwrap();
    app.node.signal("HUP").await;
    eventually("the error shows", async || admin.read("/policies").await.contains("dney")).await;
    assert_has(&admin.read("/policies").await, &["last good set", "Shadowed"]);
}

#[tokio::test]
async fn the_playground_explains_and_stores_nothing() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let page = admin.post("/playground", &[("request", r#"{"action": "ask.x"}"#)]).await.expect(200).text;
    assert_has(&words(&page), &["require_approval", "Routine skipped", "Ask a person matched"]);
    let page = admin.post("/playground", &[("request", "{oops")]).await.expect(400).text;
    assert_has(&page, &["Invalid JSON", "{oops</textarea>"]);
    assert!(app.admin.get("/v1/permissions").await.each("id").is_empty());
}
