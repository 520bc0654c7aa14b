//! Random sequences of steps must give the same answers from the server and from a simple model.

use std::collections::BTreeSet;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt as _, SeedableRng as _};
use serde_json::json;

use crate::support::{Api, Db, TestApp, on_both_stores};

on_both_stores!(the_server_agrees_with_the_model);

const POLICIES: &str = "
- {name: Free, action: auto_approve, conditions: {action: free}, scope_template: {max_uses: 2}}
- {name: Metered, action: auto_approve, conditions: {action: metered}, limits: [{count: 4, per: 1d}]}
- {name: Single, action: require_approval, conditions: {action: single}}
- {name: Pair, action: require_approval, conditions: {action: pair}, approval: {quorum: 2}}";
const ACTIONS: [&str; 5] = ["free", "metered", "single", "pair", "banned"];
const METERED_ALLOWANCE: u32 = 4;
const PENDING_ALLOWANCE: usize = 3;
const STEPS: usize = 150;

#[derive(Debug, Default)]
struct Entry {
    request: (&'static str, u32),
    status: &'static str,
    asked_people: bool,
    voters: BTreeSet<usize>,
    uses_left: u32,
}

#[derive(Default)]
struct Model {
    entries: Vec<Entry>,
    metered: u32,
}

impl Model {
    /// The entry that answers, or `None` for a 429.
    fn ask(&mut self, request: (&'static str, u32)) -> Option<usize> {
        let earlier = self.entries.iter().rposition(|entry| entry.asked_people && entry.request == request);
        if let Some(index) =
            earlier.filter(|&index| ["pending", "approved", "denied"].contains(&self.entries[index].status))
        {
            return Some(index);
        }
        let status = match request.0 {
            "banned" => "denied",
            "free" => "approved",
            "metered" if self.metered < METERED_ALLOWANCE => "approved",
            _ if self.entries.iter().filter(|entry| entry.status == "pending").count()
                >= PENDING_ALLOWANCE =>
            {
                return None;
            }
            _ => "pending",
        };
        self.metered += u32::from(request.0 == "metered" && status == "approved");
        let uses_left = if request.0 == "free" { 2 } else { 1 };
        self.entries.push(Entry {
            request,
            status,
            asked_people: status == "pending",
            uses_left,
            ..Entry::default()
        });
        Some(self.entries.len() - 1)
    }

    /// Returns whether the step is allowed.
    fn step(&mut self, index: usize, verb: &str, voter: usize) -> bool {
        let entry = &mut self.entries[index];
        entry.status = match (verb, entry.status) {
            ("approve", "pending") => {
                entry.voters.insert(voter);
                if entry.request.0 == "pair" && entry.voters.len() < 2 { "pending" } else { "approved" }
            }
            ("deny", "pending") => "denied",
            ("cancel", "pending") => "cancelled",
            ("revoke", "approved") => "revoked",
            ("expire", "pending" | "approved") => "expired",
            ("use", "approved") => {
                entry.uses_left -= 1;
                if entry.uses_left == 0 { "used" } else { "approved" }
            }
            _ => return false,
        };
        true
    }
}

async fn the_server_agrees_with_the_model(db: Db) {
    let app = TestApp::on(db)
        .policies(POLICIES)
        .config(format!("limits: {{pending_per_agent: {PENDING_ALLOWANCE}}}"))
        .start()
        .await;
    let voters = [app.admin.clone(), app.key("second-admin", "admin").await];
    let mut seen = BTreeSet::new();
    for seed in 0..3 {
        let agent = app.key(&format!("agent-{seed}"), "agent").await;
        seen.extend(run(&app, &agent, &voters, seed).await.entries.iter().map(|entry| entry.status));
    }
    assert!(seen.is_superset(&["cancelled", "denied", "expired", "revoked", "used"].into()), "{seen:?}");
}

async fn run(app: &TestApp, agent: &Api, voters: &[Api; 2], seed: u64) -> Model {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut model = Model::default();
    let mut real: Vec<(String, Option<String>)> = Vec::new();
    for step in 0..STEPS {
        let place = format!("seed {seed}, step {step}");
        let index = if real.is_empty() || random.random_bool(0.35) {
            let request = (ACTIONS[random.random_range(0..ACTIONS.len())], random.random_range(0..5));
            let reply = agent.ask(json!({"action": request.0, "variant": request.1})).await;
            let Some(index) = model.ask(request) else {
                assert_eq!(reply.status, 429, "{place}");
                continue;
            };
            if index == real.len() {
                assert!(
                    real.iter().all(|(id, _)| *id != reply.id()),
                    "{place}: it joined an earlier request"
                );
                real.push((reply.id(), None));
            }
            assert_eq!(reply.id(), real[index].0, "{place}");
            index
        } else {
            // Mostly recent ones, which are the likeliest to be live.
            let index = real.len() - 1 - random.random_range(0..real.len().min(4));
            let verb = ["approve", "approve", "approve", "deny", "cancel", "revoke", "expire", "use", "use"]
                [random.random_range(0..9)];
            let (voter, (id, token)) = (random.random_range(0..2), &real[index]);
            let expected = model.step(index, verb, voter);
            let reply = match (verb, token) {
                ("approve" | "deny", _) => Some(voters[voter].act(verb, id, json!({})).await),
                ("cancel" | "revoke", _) => Some(agent.act(verb, id, json!({})).await),
                ("use", Some(token)) => Some(agent.spend(token).await),
                ("expire", _) => {
                    app.sql(format!(
                        "UPDATE permissions SET expires_at = 1 WHERE id = '{id}' AND expires_at IS NOT NULL"
                    ))
                    .await;
                    None
                }
                _ => None,
            };
            if let Some(reply) = reply {
                let refusal = if verb == "use" { 403 } else { 409 };
                assert_eq!(
                    reply.status,
                    if expected { 200 } else { refusal },
                    "{place}: {verb}: {}",
                    reply.text
                );
            }
            index
        };
        let (shown, entry) = (agent.show(&real[index].0).await, &model.entries[index]);
        assert_eq!(shown["status"], entry.status, "{place}: {entry:?}");
        if entry.status == "approved" {
            assert_eq!(shown["uses_remaining"], entry.uses_left, "{place}");
            real[index].1 = Some(shown.token());
        }
    }
    model
}
