//! The page of live policies.

use serde_json::Value;

use super::team;
use super::visitor::{Visitor, assert_has, find_all, words};
use crate::support::{Db, eventually};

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
async fn the_page_says_what_check_says_and_shows_each_policy_whole() {
    let policies = "
- name: Payouts
  action: require_approval
  conditions: {action: pay}
  scope_template: {amount: 750, to: [savings]}
  approval:
    {approvers: [finanse], quorum: 3, channels: [email], remember: 1h, remember_kinds: [tool, {vary: [scope.memo]}]}
- {name: Small, action: auto_approve, conditions: {action: tip, scope.amount: {less_than: 5}}, limits: {count: 1, per: 1h}}";
    let app =
        team(Db::Sqlite).policies(policies).config("approvers: {cfo: {groups: [finance]}}").start().await;
    let page = Visitor::signed_in(&app.admin).await.page("/policies").await;
    let text = page.replace("<code>", "`").replace("</code>", "`").replace("&quot;", "\"").to_lowercase();

    let checked = app.run(&["check", "--config", "sayso.yaml", "--json"]).await.expect(0).stdout;
    let remarks = serde_json::from_str::<Value>(&checked).unwrap()["diagnostics"].as_array().unwrap().clone();
    for remark in &remarks {
        assert_has(&text, &[&remark["message"].as_str().unwrap().to_lowercase()]);
    }
    let warnings: Value = remarks.into_iter().filter(|remark| remark["severity"] == "warning").collect();
    assert_eq!(app.admin.get("/v1/policies").await["warnings"], warnings);
    assert_has(&text, &["did you mean `finance`?", "needs 3 approvals, but only 0"]);
    assert_has(
        &text,
        &[
            r#"{"amount":750,"to":["savings"]}"#,
            "sent by email",
            "tool, vary [scope.memo]",
            "1 approval per 1h",
        ],
    );
}
