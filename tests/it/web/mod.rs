//! The pages and the API's description.

mod access;
mod browser;
mod conversation;
mod deciding;
mod email_link;
mod history;
mod large;
mod pausing;
mod playground;
mod policies;
mod provider;
mod reference;
mod restoring;
mod sign_in;
mod sso;
pub mod visitor;

use serde_json::{Value, json};

use crate::support::{Builder, Db, TestApp};

const SECRET: &str = "a secret for the tests of the pages";

const POLICIES: &str = "
- {name: Routine, action: auto_approve, conditions: {action: {starts_with: auto.}}}
- name: Ask a person
  action: require_approval
  conditions: {action: {starts_with: ask.}}
  approval: {remember: 1h}
- name: Two people
  action: require_approval
  conditions: {action: {starts_with: pair.}}
  approval: {approvers: [ops], quorum: 2, escalate: {after: 10m, to: [director]}}
- name: Hurry
  action: require_approval
  conditions: {action: hurry}
  approval: {approvers: [ops], escalate: {after: 1s, to: [director]}}
";

const APPROVERS: &str = "approvers: {ops-lead: {groups: [ops]}, on-call: {groups: [ops]}, director: {}}";

fn team(db: Db) -> Builder {
    TestApp::on(db).policies(POLICIES).config(APPROVERS).env("SAYSO_SECRET", SECRET)
}

/// Markup in every place that an agent can write to.
fn hostile_request() -> Value {
    let markup = "<img/src=x/onerror=alert(1)></textarea></title>\"'&";
    json!({
        "action": format!("ask.{markup}"),
        "resource": markup,
        "scope": {"amount": 5000, "to": ["savings", markup], markup: 1},
        "context": {"note": markup, "trick": "safe\u{202E}txt"},
        markup: markup,
    })
}
