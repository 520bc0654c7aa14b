//! A request in parts, or shared between policies by its effects, gets no more than each piece would alone.

use serde_json::{Value, json};

use crate::support::{Db, TestApp, on_both_stores};

on_both_stores!(
    every_part_is_charged,
    each_part_is_charged_under_its_own_policy_and_only_if_it_is_granted,
    every_part_is_narrowed_by_its_own_template,
    a_waiting_part_is_held_to_a_new_template,
    the_strictest_overrun_stands,
    a_standing_approval_answers_every_policy_that_asks,
    a_denied_request_cannot_come_back_as_a_part,
);

const PEOPLE: &str = "approvers: {dev: {}, ops: {}}";

fn pay(amount: u32) -> Value {
    json!({"action": "pay", "scope": {"amount": amount}})
}

fn with_parts(mut first: Value, parts: impl Into<Value>) -> Value {
    first["scope"]["along_with"] = parts.into();
    first
}

fn generate() -> Value {
    json!({"action": "shell.execute", "resource": "cwd:/srv/app", "scope": {"command": "./gen.sh > /srv/prod/out.txt"}})
}

async fn every_part_is_charged(db: Db) {
    let policies = "
- {name: Pay, action: auto_approve, conditions: {action: pay}, limits: {sum: scope.amount, max: 100, per: 1d}}
- {name: Once, action: auto_approve, conditions: {action: ping}, limits: {count: 1, per: 1d, over: deny}}";
    let app = TestApp::on(db).policies(policies).start().await;
    assert_eq!(
        app.agent.ask(with_parts(pay(1), vec![pay(99); 5])).await.expect(202)["reason"],
        "over the limit of 100 in `scope.amount` per 1d in policy `Pay`: 0 already spent, and this request adds 496"
    );
    app.agent.ask(with_parts(pay(30), [json!({"action": "pay"}), pay(35)])).await.expect(200);
    assert!(app.agent.ask(pay(6)).await.expect(202).string("reason").contains("95 already spent"));

    let ping = json!({"action": "ping"});
    app.agent.ask(with_parts(ping.clone(), vec![ping.clone(); 50])).await.expect(403);
    app.agent.ask(ping).await.expect(200);
}

async fn each_part_is_charged_under_its_own_policy_and_only_if_it_is_granted(db: Db) {
    let policies = "
- {name: Pay, action: auto_approve, conditions: {action: pay}, limits: {sum: scope.amount, max: 100, per: 1d, by: resource}}
- {name: Notes, action: auto_approve, conditions: {action: note}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let to =
        |payee: &str, amount: u32| json!({"action": "pay", "resource": payee, "scope": {"amount": amount}});
    let note = json!({"action": "note", "scope": {"amount": 5000}});
    app.agent.ask(with_parts(note.clone(), [to("a", 60), to("b", 60)])).await.expect(200);

    let id = app.agent.open(with_parts(note, [to("a", 70), to("b", 30)])).await;
    app.admin.act("approve", &id, json!({"scope": {"along_with": [to("b", 30)]}})).await.expect(200);
    assert!(app.agent.ask(to("b", 11)).await.expect(202).string("reason").contains("90 already spent"));
    app.agent.ask(to("a", 40)).await.expect(200);
}

async fn every_part_is_narrowed_by_its_own_template(db: Db) {
    let policies = "
- {name: Pay, action: auto_approve, conditions: {action: pay}, scope_template: {max_amount: 100}}
- {name: Brief, action: auto_approve, conditions: {action: brief}, scope_template: {ttl: 60}}
- {name: Notes, action: auto_approve, conditions: {action: note}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let capped = |action: &str, most: u32| json!({"action": action, "scope": {"max_amount": most}});
    let ask_and_use =
        async |request: Value| app.agent.post("/v1/permissions/request?use=true", request).await;

    let narrowed = ask_and_use(with_parts(capped("pay", 1), [capped("pay", 5000)])).await.expect(409);
    assert_eq!(narrowed["scope"], with_parts(capped("pay", 1), [capped("pay", 100)])["scope"]);
    assert_eq!(
        narrowed["reason"],
        "approved by policy `Pay`; its template changed `along_with.0.scope.max_amount`"
    );

    // A part with no scope of its own has the request's, as it was asked.
    for (first, part, granted) in [("note", "pay", [5000, 100]), ("pay", "note", [100, 5000])] {
        let answer =
            ask_and_use(with_parts(capped(first, 5000), [json!({"action": part})])).await.expect(409);
        assert_eq!(
            answer["scope"],
            with_parts(capped(first, granted[0]), [capped(part, granted[1])])["scope"]
        );
    }
    let brief = ask_and_use(with_parts(json!({"action": "note"}), [json!({"action": "brief"})])).await;
    assert_eq!(brief.expect(200)["ttl_seconds"], 60);

    let nested = with_parts(capped("note", 1), [with_parts(capped("note", 1), [capped("pay", 5000)])]);
    assert_eq!(
        ask_and_use(nested).await.expect(403)["reason"],
        "denied: a part may not have an `along_with` of its own"
    );
}

async fn a_waiting_part_is_held_to_a_new_template(db: Db) {
    let policies = "
- {name: Pay, action: require_approval, conditions: {action: pay}, scope_template: {amount: 500}}
- {name: Notes, action: auto_approve, conditions: {action: note}}";
    let app = TestApp::on(db).policies(policies).start().await;
    let note = json!({"action": "note", "scope": {"amount": 900}});
    let id = app.agent.open(with_parts(note.clone(), [pay(900), pay(7)])).await;
    app.set_policies(&policies.replace("500", "50")).await;
    assert_eq!(app.admin.approve(&id).await["scope"], with_parts(note, [pay(50), pay(7)])["scope"]);
}

async fn the_strictest_overrun_stands(db: Db) {
    let policies = "
- {name: Scripts, action: auto_approve, conditions: {effect: {does: script}}, limits: {count: 1, per: 1d}}
- {name: Writes, action: auto_approve, conditions: {effect: {does: write}}, limits: {count: 1, per: 1d, over: deny}}
- {name: Rest, action: auto_approve, conditions: {}}";
    let swapped = policies.replace(", over: deny", "").replacen("per: 1d", "per: 1d, over: deny", 1);
    for (policies, denier) in [(policies, "Writes"), (&swapped, "Scripts")] {
        let app = TestApp::on(db).policies(policies).start().await;
        app.agent.ask(generate()).await.expect(200);
        assert!(app.agent.ask(generate()).await.expect(403).string("reason").contains(denier));
    }
}

async fn a_standing_approval_answers_every_policy_that_asks(db: Db) {
    let before = "
- {name: Scripts, priority: 9, action: require_approval, conditions: {effect: {does: script}}, approval: {approvers: [dev], remember: 1h}}
- {name: Rest, priority: -9, action: auto_approve, conditions: {}}";
    let production = "
- {name: Production, action: require_approval, conditions: {effect: {does: write, path: {within: /srv/prod}}},
   approval: {approvers: [ops], remember: 1h}}";
    let app = TestApp::on(db).policies(before).config(PEOPLE).start().await;
    let (dev, ops) = (app.key("dev", "approver").await, app.key("ops", "approver").await);
    let again = |round: u32| {
        let mut request = generate();
        request["context"] = json!({"round": round});
        request
    };
    let remember = json!({"remember": "1h"});
    dev.act("approve", &app.agent.open(again(1)).await, remember.clone()).await.expect(200);
    app.agent.ask(again(2)).await.expect(200);

    app.set_policies(&[before, production].concat()).await;
    let pending = app.agent.ask(again(3)).await.expect(202);
    assert!(
        pending.string("reason").contains("policy `Production` requires approval too"),
        "{}",
        pending.text
    );
    assert_eq!(dev.act("approve", &pending.id(), remember.clone()).await["status"], "pending");
    assert_eq!(ops.act("approve", &pending.id(), remember).await["status"], "approved");
    assert_eq!(app.agent.ask(again(4)).await.expect(200)["decided_by"], "dev, ops");

    app.set_policies(&[before, &production.replace("/srv/prod", "/srv")].concat()).await;
    app.agent.open(again(5)).await;
}

async fn a_denied_request_cannot_come_back_as_a_part(db: Db) {
    let app = TestApp::on(db).start().await;
    let (wipe, note) = (json!({"action": "ask.wipe"}), json!({"action": "auto.note"}));
    app.agent.open(with_parts(note.clone(), [wipe.clone()])).await;
    let id = app.agent.open(&wipe).await;
    app.admin.deny(&id, "never").await.expect(200);
    for (first, part) in [(&note, &wipe), (&wipe, &note)] {
        assert_eq!(
            app.agent.ask(with_parts(first.clone(), [part.clone()])).await.expect(403)["reason"],
            format!("a part of this request, asked alone as {id}, was denied by admin: never")
        );
    }
}

#[tokio::test]
async fn policies_that_share_a_request_all_bind_it() {
    let policies = |scripts: &str, writes: &str| {
        format!(
            "- {{name: Scripts, action: auto_approve, conditions: {{effect: {{does: script}}}}, {scripts}}}
- {{name: Writes, action: auto_approve, conditions: {{effect: {{does: write}}}}, {writes}}}
- {{name: Rest, action: auto_approve, conditions: {{}}}}"
        )
    };
    let app = TestApp::on(Db::Sqlite).config(PEOPLE).start().await;
    let mut request = generate();
    (request["scope"]["tags"], request["scope"]["rows"]) = (json!(["a", "b"]), json!("many"));

    for (scripts, writes) in
        [("exact: true", "scope_template: {tags: [a]}"), ("scope_template: {tags: [a]}", "exact: true")]
    {
        app.set_policies(&policies(scripts, writes)).await;
        assert!(app.agent.ask(&request).await.expect(403).string("reason").contains("every item of `tags`"));
    }
    app.set_policies(&policies(
        "scope_template: {tags: [a]}",
        "exact: true, scope_template: {tags: [a, b], mode: read}",
    ))
    .await;
    let granted = app.agent.ask(generate()).await.expect(200)["scope"].clone();
    assert_eq!(json!([granted["tags"], granted["mode"]]), json!([["a"], "read"]));

    app.set_policies(&policies("scope_template: {mode: write}", "scope_template: {mode: read}")).await;
    assert!(app.agent.ask(generate()).await.expect(202).string("reason").contains("`mode`"));

    let raised = |who: &str| format!("scope_template: {{rows: 5}}, approval: {{approvers: [{who}]}}");
    app.set_policies(&policies(&raised("dev"), &raised("ops"))).await;
    assert_eq!(app.agent.ask(&request).await.expect(202)["requirements"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn the_reason_names_the_policy_that_asks() {
    let policies = "
- {name: Frozen, priority: 9, action: deny, conditions: {effect: {does: script}, scope.frozen: true}}
- {name: Scripts, priority: 5, action: auto_approve, conditions: {effect: {does: script}}}
- {name: Writes, action: require_approval, conditions: {effect: {does: write}}}
- {name: Rest, priority: -9, action: auto_approve, conditions: {}}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let pending = app.agent.ask(generate()).await.expect(202);
    assert_eq!(pending["policy"], "Writes");
    assert!(pending.string("reason").starts_with("policy `Writes` requires approval"), "{}", pending.text);
}

#[tokio::test]
async fn a_kind_covers_no_part_from_another_conversation() {
    let policy = "{name: All, conditions: {}, action: require_approval, approval: {remember: 1h, remember_kinds: tool}}";
    let app = TestApp::on(Db::Sqlite).policies(policy).start().await;
    let search = |session: &str, query: u32| json!({"action": "search", "scope": {"q": query}, "context": {"session": session}});
    let id = app.agent.open(search("a", 1)).await;
    app.admin.act("approve", &id, json!({"remember": "1h", "covering": "similar"})).await.expect(200);
    app.agent.ask(with_parts(search("a", 2), [search("a", 3)])).await.expect(200);
    app.agent.open(with_parts(search("a", 2), [search("b", 3)])).await;
}

#[tokio::test]
async fn a_part_keeps_its_policy_when_another_is_dropped() {
    let policies = "
- {name: Big, action: auto_approve, conditions: {action: pay, scope.amount: {greater_than: 50}},
   scope_template: {amount: 50}, limits: {count: 1, per: 1d, over: deny}}
- {name: Small, action: auto_approve, conditions: {action: pay}, limits: {sum: scope.amount, max: 50, per: 1d, over: deny}}
- {name: Notes, action: require_approval, conditions: {action: note}}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let note = json!({"action": "note"});
    let id = app.agent.open(with_parts(note.clone(), [note, pay(900), pay(50)])).await;
    let without_the_note = json!({"scope": {"along_with": [pay(50), pay(50)]}});
    assert_eq!(app.admin.act("approve", &id, without_the_note).await["status"], "approved");
    for amount in [900, 1] {
        app.agent.ask(pay(amount)).await.expect(403);
    }
}

#[tokio::test]
async fn a_doubt_neither_denies_an_exact_request_nor_drops_an_item() {
    let policies = "
- {name: Production, action: require_approval, conditions: {action: run, scope.env: prod}, scope_template: {argv: [ls], mode: read}}
- {name: Run, action: auto_approve, conditions: {action: run}, exact: true}";
    let app = TestApp::on(Db::Sqlite).policies(policies).start().await;
    let id = app.agent.open(json!({"action": "run", "scope": {"argv": ["rm", "-n"], "mode": "write"}})).await;
    assert_eq!(app.admin.approve(&id).await["scope"], json!({"argv": ["rm", "-n"], "mode": "read"}));
}
