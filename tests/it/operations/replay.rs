//! Trying new policies on recorded history.

use serde_json::{Value, json};

use crate::conversations::Chat;
use crate::support::{Db, Ran, TestApp, on_both_stores};

on_both_stores!(
    replay_leads_with_denials_that_would_be_approved,
    replay_uses_each_requests_own_time_and_agent,
    replay_rebuilds_budgets_oldest_first,
    replay_decides_on_the_past_as_it_was,
);

async fn replay(app: &TestApp, policies: &str, flags: &[&str]) -> Ran {
    std::fs::write(app.path("new.yaml"), policies).unwrap();
    app.run(&[&["replay", "--policies", "new.yaml"], flags].concat()).await
}

fn kinds(ran: &Ran) -> Vec<(String, u64)> {
    let report: Value = serde_json::from_str(&ran.stdout).unwrap();
    let groups = report["groups"].as_array().unwrap();
    groups
        .iter()
        .map(|group| (group["kind"].as_str().unwrap().to_owned(), group["count"].as_u64().unwrap()))
        .collect()
}

async fn replay_leads_with_denials_that_would_be_approved(db: Db) {
    let old = "
- {name: Metered, action: auto_approve, conditions: {action: meter}, limits: [{count: 1, per: 1d, over: deny}]}
- {name: Reads, action: auto_approve, conditions: {action: {in: [read, list]}}}
- {name: Deploys, action: require_approval, conditions: {action: deploy}}";
    let app = TestApp::on(db).policies(old).start().await;
    for action in ["meter", "meter", "read", "list", "wipe", "wipe", "deploy"] {
        app.agent.ask(json!({"action": action})).await;
    }
    let refused = app.agent.open(json!({"action": "deploy", "resource": "prod"})).await;
    app.admin.deny(&refused, "no").await;

    let same = replay(&app, old, &["--fail-on-dangerous"]).await.expect(0).stdout;
    assert!(same.starts_with("Requests replayed: 8. Changed: 0.") && same.contains("budgets"), "{same}");

    let raised = replay(&app, &old.replace("count: 1,", "count: 2,"), &["--json"]).await;
    assert_eq!(kinds(&raised), [("dangerous".to_owned(), 1)]);

    let new = "
- {name: Metered, action: auto_approve, conditions: {action: meter}, limits: [{count: 1, per: 1d, over: deny}]}
- {name: Reads, action: auto_approve, conditions: {action: read}, scope_template: {max_rows: 5}}
- {name: Careless, action: auto_approve, conditions: {action: {in: [deploy, wipe]}}}";
    let expected = [("dangerous", 2), ("dangerous", 1), ("looser", 1), ("stricter", 1), ("other_scope", 1)];
    assert_eq!(
        kinds(&replay(&app, new, &["--json"]).await.expect(0)),
        expected.map(|(kind, count)| (kind.to_owned(), count))
    );
    let text = replay(&app, new, &["--since", "7d", "--fail-on-dangerous"]).await.expect(1).stdout;
    assert!(
        text.starts_with("DANGEROUS") && text.contains("a person denied it") && text.contains(&refused),
        "{text}"
    );

    replay(&app, new, &["--since", "2999-01-01", "--fail-on-dangerous"]).await.expect(0);
    assert!(replay(&app, "name: x", &[]).await.expect(1).stderr.contains("new.yaml"));
}

async fn replay_uses_each_requests_own_time_and_agent(db: Db) {
    let app = TestApp::on(db).policies("").start().await;
    let key = app.run(&["key", "create", "builder", "--role", "agent", "--label", "env=ci"]).await.stdout;
    let builder = crate::support::Api { key: key.trim().to_owned(), ..app.stranger() };
    let old = builder.ask(json!({"action": "x"})).await.id();
    builder.ask(json!({"action": "x"})).await;
    let unlabelled = app.agent.ask(json!({"action": "x"})).await.id();
    app.sql(format!("UPDATE permissions SET created_at = 0 WHERE id IN ('{old}', '{unlabelled}')")).await;

    let new =
        "{name: Then, action: auto_approve, conditions: {now.date: '1970-01-01', agent.labels.env: ci}}";
    let ran = replay(&app, new, &["--json"]).await.expect(0);
    assert!(kinds(&ran) == [("dangerous".to_owned(), 1)] && ran.stdout.contains(&old), "{}", ran.stdout);
}

async fn replay_rebuilds_budgets_oldest_first(db: Db) {
    let limited = |max: u32| {
        format!(
            "{{name: Pay, action: auto_approve, conditions: {{}}, limits: {{sum: scope.amount, max: {max}, per: 1d}}}}"
        )
    };
    let pay = |amount: u32| json!({"action": "pay", "scope": {"amount": amount}});
    let app = TestApp::on(db).policies(limited(100)).start().await;
    app.agent.ask(pay(40)).await.expect(200);
    let lowered = app.agent.open(pay(70)).await;
    app.admin.act("approve", &lowered, json!({"scope": {"amount": 20}})).await.expect(200);
    let third = app.agent.ask(pay(40)).await.expect(200);
    app.agent.open(pay(1)).await;
    let racer = app.key("racer", "agent").await;
    futures_util::future::join_all((10..40).map(|amount| racer.ask(pay(amount)))).await;

    assert_eq!(kinds(&replay(&app, &limited(100), &["--json"]).await.expect(0)), []);
    // The third no longer fits, which leaves room for the fourth.
    let expected = [("looser".to_owned(), 1), ("stricter".to_owned(), 1)];
    let since = third.string("created_at");
    for flags in [&["--agent", "my-agent"][..], &["--agent", "my-agent", "--since", &since]] {
        let tighter = replay(&app, &limited(99), &[flags, &["--json"]].concat()).await.expect(0);
        assert!(kinds(&tighter) == expected && tighter.stdout.contains(&third.id()), "{}", tighter.stdout);
    }
}

async fn replay_decides_on_the_past_as_it_was(db: Db) {
    let policies = "
- name: Cancel
  earlier: {said: {action: user.message}, order: {action: get, ok: true}}
  conditions: {action: cancel, earlier.order.0.result: open, earlier.said.0.result: 'yes'}
  action: auto_approve
- {name: Get, conditions: {action: get}, action: auto_approve}";
    let app = TestApp::on(db).policies(policies).start().await;
    let chat = Chat::new(&app.agent, "s");
    chat.say("yes").await;
    let look_up = chat.call("get", json!({})).await.expect(200).id();
    chat.call("cancel", json!({})).await.expect(403);
    app.agent.act("result", &look_up, json!({"ok": true, "result": "open"})).await.expect(200);
    let cancelled = chat.call("cancel", json!({})).await.expect(200).id();
    chat.say("no").await;
    chat.call("cancel", json!({})).await.expect(403);

    let same = replay(&app, policies, &[]).await.expect(0).stdout;
    assert!(same.starts_with("Requests replayed: 4. Changed: 0."), "{same}");
    let unasked = replay(&app, &policies.replace("'yes'", "{exists: true}"), &["--json"]).await;
    assert_eq!(kinds(&unasked), [("dangerous".to_owned(), 1)]);

    app.sql("UPDATE results SET content = NULL".to_owned()).await;
    let erased = replay(&app, policies, &["--json"]).await;
    assert_eq!(kinds(&erased), [("stricter".to_owned(), 1)]);
    let gone = &erased.stdout.parse::<Value>().unwrap()["past_gone"];
    assert_eq!(json!([gone["count"], gone["examples"][0]["id"]]), json!([1, cancelled]));
    let text = replay(&app, policies, &[]).await.stdout;
    assert!(text.contains(&format!("({look_up}), whose content is not at hand")), "{text}");
}
