//! Decides and times a workload with cedar-policy. `cargo bench -- cedar` writes the input and runs this.

#[path = "../../sayso/timing.rs"]
mod timing;

use std::collections::HashMap;
use std::error::Error;

use cedar_policy::{Authorizer, Context, Entities, Policy, PolicyId, PolicySet, Request};
use serde::Deserialize;
use serde_json::{Value, json};

/// Cedar allocates as it evaluates, so it gets the fast allocator that the `sayso` program has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Deserialize)]
struct Input {
    policies: Vec<String>,
    /// For each action, the positions of the policies that could apply.
    sets: HashMap<String, Vec<usize>>,
    requests: Vec<Value>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("name the input file")?;
    let input: Input = serde_json::from_slice(&std::fs::read(path)?)?;

    let mut policies: Vec<Policy> = Vec::new();
    let mut positions: HashMap<PolicyId, usize> = HashMap::new();
    for (position, text) in input.policies.iter().enumerate() {
        let id = PolicyId::new(position.to_string());
        policies.push(Policy::parse(Some(id.clone()), text)?);
        positions.insert(id, position);
    }
    let mut sets: HashMap<&str, PolicySet> = HashMap::new();
    for (action, members) in &input.sets {
        let members = members.iter().filter_map(|&position| policies.get(position).cloned());
        sets.insert(action, PolicySet::from_policies(members)?);
    }
    let mut requests: Vec<(&str, Request)> = Vec::new();
    for body in &input.requests {
        let action = body.get("action").and_then(Value::as_str).ok_or("a request has no action")?;
        requests.push((action, request(body)?));
    }

    let (authorizer, entities) = (Authorizer::new(), Entities::empty());
    let decide = |(action, request): &(&str, Request)| {
        let response = authorizer.is_authorized(request, sets.get(*action)?, &entities);
        let first = response.diagnostics().reason().filter_map(|id| positions.get(id)).min();
        first.copied()
    };
    let answers: Vec<Option<usize>> = requests.iter().map(decide).collect();
    println!("{}", json!({"answers": answers, "seconds": timing::seconds_each(&requests, decide)}));
    Ok(())
}

/// The whole body is the context, built before timing starts.
fn request(body: &Value) -> Result<Request, Box<dyn Error>> {
    let (principal, action, resource) = (r#"Agent::"agent""#, r#"Action::"ask""#, r#"Resource::"any""#);
    let context = Context::from_json_value(body.clone(), None)?;
    Ok(Request::new(principal.parse()?, action.parse()?, resource.parse()?, context, None)?)
}
