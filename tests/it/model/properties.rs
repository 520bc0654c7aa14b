//! Promises that compare the server with itself. Two agents are given the same past, and then differ in one thing.

use serde_json::json;

use super::generate::{Generator, Theme};
use super::rules::{Action, Event, HOUR, PEOPLE, Policies, Request, Status, Value};
use super::seed;
use super::server::{Server, Shown, ShownRequirement, policy_file};
use crate::support::{Db, on_both_stores};

on_both_stores!(parts_get_no_more_than_they_would_alone, a_restrictive_policy_never_grants_more);

const POLICY_SETS: usize = 30;
const TWINS: [&str; 2] = ["castor", "pollux"];
/// Longer than any window, deadline or standing approval.
const FRESH_START: Event = Event::Wait(100);

/// One comparison's server, and the story to tell if it fails.
struct Trial {
    server: Server,
    story: String,
}

impl Trial {
    async fn start(db: Db) -> Self {
        Self { server: Server::start(db, &TWINS.map(str::to_owned)).await, story: String::new() }
    }

    /// Begins a story in which the agents have no past.
    async fn begin(&mut self, policies: &Policies) {
        self.story = format!("MODEL_SEED={}\n", seed());
        self.server.apply(&FRESH_START).await;
        self.reload(policies).await;
    }

    async fn reload(&mut self, policies: &Policies) {
        self.story += &policy_file(policies);
        self.server.apply(&Event::Reload(policies.clone())).await;
    }

    async fn ask(&mut self, agent: &str, request: &Request) -> Shown {
        let reply = self.server.ask(agent, request, false).await;
        let shown = reply.permission().unwrap_or_else(|problem| panic!("{}{problem}", self.story));
        self.story += &format!("{agent} asks {} => {shown:?}\n", request.to_json());
        shown
    }

    /// Everyone approves, and has it remembered if that is on offer. The token is revoked, so that no repeat gets it.
    async fn approve_and_remember(&mut self, agent: &str, pending: &Shown) {
        let widest = pending.remember_options.last();
        let ballot =
            json!({"remember": widest.map(|_| 8 * HOUR), "covering": widest.map(|option| &option.id)});
        for person in PEOPLE {
            self.server.post(person, &format!("/v1/permissions/{}/approve", pending.id), &ballot).await;
        }
        self.server.post(agent, &format!("/v1/permissions/{}/revoke", pending.id), &json!({})).await;
        self.story += &format!("everyone approves with {ballot}\n");
    }

    async fn cancel(&self, agent: &str, shown: &Shown) {
        if shown.status == Status::Pending {
            let path = format!("/v1/permissions/{}/cancel", shown.id);
            assert_eq!(self.server.post(agent, &path, &json!({})).await.status, 200);
        }
    }

    #[track_caller]
    fn check(&self, holds: bool, promise: &str) {
        assert!(holds, "{}but {promise}", self.story);
    }

    /// Checks that whoever had to agree to `lenient` must agree to `strict` too.
    #[track_caller]
    fn check_approvers(&self, strict: &Shown, lenient: &Shown) {
        let is_kept = |one: &ShownRequirement| {
            (one.approvers.is_empty() && one.quorum == 1) || strict.requirements.contains(one)
        };
        self.check(lenient.requirements.iter().all(is_kept), "no requirement may be lost");
    }
}

/// What a grant lets each part do, without the keys that govern the token.
fn scopes_of_parts(grant: &Shown) -> Vec<serde_json::Value> {
    let entries = grant.scope["along_with"].as_array().into_iter().flatten();
    let scopes =
        [&grant.scope].into_iter().chain(entries.map(|entry| entry.get("scope").unwrap_or(&grant.scope)));
    let plain = |scope: &serde_json::Value| {
        let mut scope = scope.clone();
        scope
            .as_object_mut()
            .unwrap()
            .retain(|key, _| !["along_with", "ttl", "max_uses"].contains(&key.as_str()));
        scope
    };
    scopes.map(plain).collect()
}

/// One twin asks for parts together. Unless that is denied, the other asks for each alone, in turn.
async fn parts_get_no_more_than_they_would_alone(db: Db) {
    let (mut trial, mut generator) = (Trial::start(db).await, Generator::new(seed(), 0));
    let (mut approved, mut pending) = (0, 0);
    for _ in 0..POLICY_SETS {
        let policies = generator.policies(&Theme::WITHOUT_A_PAST);
        trial.begin(&policies).await;
        for _ in 0..6 {
            let request = generator.request(Theme::of(&policies));
            let request = generator.with_parts(request, Theme::of(&policies));
            let whole = trial.ask(TWINS[0], &request).await;
            if whole.status == Status::Denied {
                continue;
            }
            for (mut part, scope) in request.parts_alone().into_iter().zip(scopes_of_parts(&whole)) {
                // A sum is charged for each use, so the part asks for no more uses than the whole got.
                let asked_uses = part.first.scope.insert("max_uses", Value::Number(whole.max_uses));
                trial.check(
                    !matches!(asked_uses, Some(Value::Number(uses)) if uses < whole.max_uses),
                    "no part gets more uses than it asks",
                );
                let alone = trial.ask(TWINS[1], &part).await;
                trial.check(alone.status != Status::Denied, "what is denied alone is denied as a part");
                trial.check(
                    whole.status == Status::Pending || alone.status == Status::Approved,
                    "what needs a person alone needs one as a part",
                );
                trial.check(scopes_of_parts(&alone) == [scope], "a part is narrowed as it is alone");
                trial.check(
                    whole.max_uses <= alone.max_uses
                        && whole.ttl_seconds <= alone.ttl_seconds
                        && whole.exact >= alone.exact,
                    "the token has the strictest terms of all",
                );
                trial.check_approvers(&whole, &alone);
            }
            if whole.status == Status::Pending {
                // Only the second twin has been charged.
                trial.server.apply(&FRESH_START).await;
                trial.story += "both start afresh\n";
                pending += 1;
            } else {
                approved += 1;
            }
        }
    }
    assert!(
        approved >= 10 && pending >= 10,
        "only {approved} approved and {pending} pending requests were compared"
    );
}

/// One twin asks under the old policies, and the other with a `deny` or `require_approval` policy added anywhere.
///
/// The first match decides, so an added `require_approval` may put to people what a later policy denied, or to other
/// people than before. But it approves nothing by itself, and an added `deny` only ever takes away.
async fn a_restrictive_policy_never_grants_more(db: Db) {
    let (mut trial, mut generator) = (Trial::start(db).await, Generator::new(seed(), 1));
    let (mut tightened, mut remembered) = (0, 0);
    for _ in 0..POLICY_SETS {
        let policies = generator.policies(&Theme::WITHOUT_A_PAST);
        let (theme, action) =
            (Theme::of(&policies), generator.pick(&[Action::Deny, Action::RequireApproval]));
        let requests: Vec<Request> = (0..5).map(|_| generator.request(theme)).collect();
        trial.begin(&policies).await;
        let mut were_pending = Vec::new();
        for request in &requests[..3] {
            for twin in TWINS {
                let shown = trial.ask(twin, request).await;
                if shown.status == Status::Pending {
                    trial.approve_and_remember(twin, &shown).await;
                    were_pending.push(request);
                }
            }
        }
        let mut answers = Vec::new();
        for request in &requests {
            answers.push(trial.ask(TWINS[0], request).await);
            trial.cancel(TWINS[0], answers.last().unwrap()).await;
        }
        let added = generator.policy(theme, action);
        trial.reload(&generator.insert(&policies, added)).await;
        for (request, before) in requests.iter().zip(answers) {
            let after = trial.ask(TWINS[1], request).await;
            trial.cancel(TWINS[1], &after).await;
            match (before.status, after.status) {
                (Status::Approved, Status::Approved) => {
                    let terms =
                        |shown: &Shown| (shown.scope.clone(), shown.max_uses, shown.ttl_seconds, shown.exact);
                    trial.check(
                        terms(&before) == terms(&after),
                        "what is still approved is granted as before",
                    );
                }
                (_, Status::Approved) => trial.check(false, "nothing more may be approved without a person"),
                (Status::Denied, Status::Pending) => {
                    trial.check(action != Action::Deny, "what was denied stays denied")
                }
                (Status::Pending, Status::Pending) if action == Action::Deny => {
                    trial.check(before.scope == after.scope, "a denial changes no grant");
                    trial.check_approvers(&after, &before);
                }
                _ => {}
            }
            remembered += usize::from(before.status == Status::Approved && were_pending.contains(&request));
            if before.status == Status::Approved && after.status != Status::Approved {
                tightened += 1;
                // Only the first twin has been charged, so their pasts now differ.
                break;
            }
        }
    }
    assert!(
        tightened >= 5 && remembered >= 5,
        "only {tightened} answers got stricter, and {remembered} were remembered"
    );
}
