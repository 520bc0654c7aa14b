//! History, and its exports.

use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use super::team;
use super::visitor::{Visitor, assert_has, find_all, words};
use crate::support::{Db, Reply, on_both_stores};

on_both_stores!(
    history_is_filtered_and_paged,
    the_overview_counts_each_outcome,
    each_way_to_end_has_its_own_words_and_filter,
    an_export_has_the_listed_requests_and_their_agents_pauses
);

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

async fn each_way_to_end_has_its_own_words_and_filter(db: Db) {
    let app = team(db).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    let pretending = app.agent.request(Method::POST, "/v1/permissions/request");
    let pretending = pretending.header("sayso-purpose", r#""paused":true"#).body(r#"{"action": "no"}"#);
    let unmatched = Reply::to(pretending).await.expect(403).id();
    let refused = app.agent.open(json!({"action": "ask.refused"})).await;
    app.admin.deny(&refused, "no").await.expect(200);
    let unanswered = app.agent.open(json!({"action": "ask.x"})).await;
    let lapsed = app.agent.ask(json!({"action": "auto.x"})).await.id();
    app.sql("UPDATE permissions SET expires_at = created_at WHERE expires_at IS NOT NULL").await;
    let revoked = app.agent.ask(json!({"action": "auto.y"})).await.id();
    assert_has(&admin.read(&format!("/requests/{revoked}")).await, &["is good for 1 use"]);
    app.admin.act("revoke", &revoked, json!({})).await.expect(200);
    app.admin.post("/v1/pause", "").await.expect(200);
    let paused =
        app.agent.ask(json!({"action": "auto.x", "resource": "x".repeat(9_000)})).await.expect(403).id();
    assert_has(&admin.read(&format!("/requests/{paused}")).await, &["first words were kept"]);

    let endings = [
        ("unmatched", &unmatched, "No policy matched"),
        ("paused", &paused, "Paused"),
        ("unanswered", &unanswered, "Expired unanswered"),
        ("token_expired", &lapsed, "Token expired"),
        ("revoked", &revoked, "Revoked"),
    ];
    for (status, id, label) in endings {
        let own_page = admin.read(&format!("/requests/{id}")).await;
        let list = admin.page(&format!("/history?status={status}")).await;
        assert_eq!(listed(&list), [id.as_str()], "{status}");
        for text in [own_page, words(list.split_once("</select></label><details").unwrap().1)] {
            let labels: Vec<&str> =
                endings.iter().map(|ending| ending.2).filter(|label| text.contains(label)).collect();
            assert_eq!(labels, [label], "{text}");
            assert!(!text.contains("good for"), "{text}");
        }
    }
    assert_eq!(listed(&admin.page("/history?status=expired").await), [lapsed, unanswered]);
}

async fn an_export_has_the_listed_requests_and_their_agents_pauses(db: Db) {
    let app = team(db).start().await;
    let (admin, other) = (Visitor::signed_in(&app.admin).await, app.key("my_agent", "agent").await);
    let early = app.agent.open(json!({"action": "ask.early"})).await;
    tokio::time::sleep(Duration::from_millis(5)).await;
    let between = jiff::Timestamp::now().to_string().replace('Z', "");
    tokio::time::sleep(Duration::from_millis(5)).await;
    app.admin.approve(&early).await.expect(200);
    for agent in [&app.agent, &other] {
        for action in ["auto.a", "no", "ask.x"] {
            agent.ask(json!({"action": action})).await;
        }
    }
    for agent in [json!("my-agent"), json!("my_agent"), Value::Null] {
        app.admin.post("/v1/pause", json!({"agent": agent, "reason": r#""agent":null"#})).await.expect(200);
    }
    app.admin.post("/v1/resume", json!({"agent": "my_agent"})).await.expect(200);

    let all = json!(["my-agent", "my_agent", null, "my_agent"]);
    for (query, pauses) in [
        ("agent_id=my_agent".to_owned(), json!(["my_agent", null, "my_agent"])),
        ("agent_id=my-agent&action=auto.a".to_owned(), json!(["my-agent", null])),
        ("policy=Routine".to_owned(), all.clone()),
        ("status=pending".to_owned(), all.clone()),
        ("status=unmatched".to_owned(), all.clone()),
        (format!("from={between}"), all),
        (format!("to={between}"), json!([])),
    ] {
        let page = admin.page(&format!("/history?{query}")).await;
        let route = find_all(&page, r#"formaction="([^"]+)""#).remove(0);
        let text = admin.page(&format!("/{route}?{query}&format=jsonl")).await;
        let records = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let (of_requests, rest): (Vec<Value>, Vec<Value>) =
            records.partition(|record| record["permission_id"].is_string());
        let mut expected: Vec<(String, usize)> = Vec::new();
        for id in listed(&page) {
            expected.push((id.clone(), app.events(&id).await.len()));
        }
        let count = |id: &str| of_requests.iter().filter(|record| record["permission_id"] == id).count();
        assert!(
            !expected.is_empty() && expected.iter().all(|(id, events)| count(id) == *events),
            "{query}: {text}"
        );
        assert_eq!(of_requests.len(), expected.iter().map(|(_, events)| events).sum::<usize>(), "{query}");
        assert_eq!(
            rest.iter().map(|record| record["detail"]["agent"].clone()).collect::<Value>(),
            pauses,
            "{query}"
        );
    }
    let sheet = admin.page("/history/export?format=csv&agent_id=my_agent").await;
    assert_eq!(sheet.lines().count(), 4, "{sheet}");
}

#[tokio::test]
async fn dates_in_the_wrong_order_keep_the_form() {
    let app = team(Db::Sqlite).start().await;
    let admin = Visitor::signed_in(&app.admin).await;
    for route in ["history", "history/export-matching"] {
        let page = admin
            .get(&format!("/{route}?action=a.b&from=2026-02-01T00:00&to=2026-01-01T00:00"))
            .await
            .expect(400)
            .text;
        assert_has(
            &page,
            &["must be earlier", r#"name="action" value="a.b""#, r#"name="from" value="2026-02-01T00:00"#],
        );
    }
}
