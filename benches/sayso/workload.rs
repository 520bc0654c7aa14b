//! Seeded policies and requests, in a form that each engine's section can translate.
//!
//! Every request has every field, so no policy is ever in doubt and all engines must agree.

use std::fmt;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use sayso::policy::Action;
use serde_json::{Map, Value, json};

const REQUESTS: usize = 1_000;
const VERBS: [&str; 3] = ["read", "write", "delete"];
const CURRENCIES: [&str; 4] = ["USD", "EUR", "GBP", "JPY"];
const ENVIRONMENTS: [&str; 3] = ["production", "staging", "development"];

/// In each, 70% of the policies test a name for equality and make one or two further tests, 20% test
/// a prefix of the name, and 10% test `resource` alone by pattern or suffix.
#[derive(Clone, Copy, PartialEq)]
pub enum Variant {
    /// The name is the `action`.
    Mixed,
    /// The name is `context.tool`, and no policy tests `action`.
    NoAction,
    /// The name is `context.tool`, and every policy first tests for the same `action`.
    SameAction,
}

impl Variant {
    pub const ALL: [Self; 3] = [Self::Mixed, Self::NoAction, Self::SameAction];

    fn name_field(self) -> &'static str {
        if self == Self::Mixed { "action" } else { "context.tool" }
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Mixed => "mixed",
            Self::NoAction => "no `action` conditions",
            Self::SameAction => "one action",
        })
    }
}

pub struct Workload {
    /// In evaluation order.
    pub rules: Vec<Rule>,
    /// About 260 bytes each. A fifth match nothing.
    pub requests: Vec<Value>,
}

pub struct Rule {
    pub name: String,
    pub action: Action,
    pub tests: Vec<(&'static str, Test)>,
}

pub enum Test {
    Equals(String),
    In(Vec<&'static str>),
    LessThan(i64),
    StartsWith(String),
    EndsWith(String),
    /// The same pattern twice, the second time for engines that only have `*`.
    Matches {
        regex: String,
        glob: String,
    },
}

impl Workload {
    pub fn new(variant: Variant, policies: usize) -> Self {
        let mut random = StdRng::seed_from_u64(1);
        let rules: Vec<Rule> =
            (0..policies).map(|number| rule(variant, number, policies, &mut random)).collect();
        let request = |number: usize| {
            let aim = rules.choose(&mut random).filter(|_| !number.is_multiple_of(5));
            request(variant, number, aim, &mut random)
        };
        Self { requests: (0..REQUESTS).map(request).collect(), rules }
    }

    /// The rules as a Sayso policy file.
    pub fn yaml(&self) -> anyhow::Result<String> {
        let policy = |(rule, priority): (&Rule, usize)| {
            let conditions: Map<String, Value> =
                rule.tests.iter().map(|(path, test)| ((*path).to_owned(), test.operator())).collect();
            json!({"name": rule.name, "priority": priority, "conditions": conditions, "action": rule.action})
        };
        let policies: Vec<Value> = self.rules.iter().zip((0..self.rules.len()).rev()).map(policy).collect();
        Ok(serde_yaml::to_string(&policies)?)
    }
}

impl Rule {
    /// Whether the rule's tests of `action` pass, which lets a peer keep a set for each action.
    pub fn could_apply_to(&self, action: &str) -> bool {
        self.tests.iter().all(|test| match test {
            ("action", Test::Equals(text)) => action == text,
            ("action", Test::StartsWith(text)) => action.starts_with(text),
            _ => true,
        })
    }
}

impl Test {
    fn operator(&self) -> Value {
        match self {
            Self::Equals(text) => json!({"equals": text}),
            Self::In(texts) => json!({"in": texts}),
            Self::LessThan(limit) => json!({"less_than": limit}),
            Self::StartsWith(text) => json!({"starts_with": text}),
            Self::EndsWith(text) => json!({"ends_with": text}),
            Self::Matches { regex, .. } => json!({"matches": regex}),
        }
    }

    fn passing_value(&self, random: &mut StdRng) -> Value {
        match self {
            Self::Equals(text) => json!(text),
            Self::In(texts) => json!(pick(texts, random)),
            Self::LessThan(limit) => json!(random.random_range(0..*limit)),
            Self::StartsWith(text) => json!(format!("{text}{}", pick(&VERBS, random))),
            Self::EndsWith(text) => json!(format!("file:/srv/shared/reports/summary{text}")),
            Self::Matches { glob, .. } => json!(glob.replace('*', "reports/summary")),
        }
    }
}

fn pick<'a>(choices: &[&'a str], random: &mut StdRng) -> &'a str {
    choices.choose(random).copied().unwrap_or_default()
}

fn rule(variant: Variant, number: usize, policies: usize, random: &mut StdRng) -> Rule {
    let mut tests: Vec<(&str, Test)> = Vec::new();
    if variant == Variant::SameAction {
        tests.push(("action", Test::Equals("tool.call".to_owned())));
    }
    let service = random.random_range(0..policies.div_ceil(5));
    match number % 10 {
        0..7 => {
            tests.push((
                variant.name_field(),
                Test::Equals(format!("service{service}.{}", pick(&VERBS, random))),
            ));
            let mut further = vec![
                ("scope.amount", Test::LessThan(random.random_range(10..1_000))),
                ("scope.currency", Test::In(vec![pick(&CURRENCIES, random), "CHF"])),
                ("context.environment", Test::Equals(pick(&ENVIRONMENTS, random).to_owned())),
            ];
            further.rotate_left(random.random_range(0..3));
            tests.extend(further.into_iter().take(random.random_range(1..=2)));
        }
        7 | 8 => tests.push((variant.name_field(), Test::StartsWith(format!("service{service}.")))),
        _ => tests.push(("resource", resource_test(number))),
    }
    let action = match random.random_range(0..4) {
        0 => Action::Deny,
        1 => Action::RequireApproval,
        _ => Action::AutoApprove,
    };
    Rule { name: format!("policy {number}"), action, tests }
}

fn resource_test(number: usize) -> Test {
    match number / 10 % 4 {
        0 => Test::Matches {
            regex: format!(r"^file:/team{number}/.*\.pdf$"),
            glob: format!("file:/team{number}/*.pdf"),
        },
        1 => Test::Matches { regex: format!(".*/vault{number}/.*"), glob: format!("*/vault{number}/*") },
        _ => Test::EndsWith(format!(".type{number}")),
    }
}

/// A request that passes the tests of `aim`, though an earlier rule may take it. With no aim it matches nothing.
fn request(variant: Variant, number: usize, aim: Option<&Rule>, random: &mut StdRng) -> Value {
    let name = format!("unlisted{}.{}", random.random_range(0..50), pick(&VERBS, random));
    let mut request = json!({
        "action": if variant == Variant::Mixed { &name } else { "tool.call" },
        "resource": format!("file:/srv/shared/reports/summary-{number}.txt"),
        "scope": {"amount": random.random_range(0..1_000), "currency": pick(&CURRENCIES, random)},
        "context": {
            "environment": pick(&ENVIRONMENTS, random),
            "tool": name,
            "reason": format!("Closing the books for the month, step {number}"),
        },
    });
    for (path, test) in aim.iter().flat_map(|rule| &rule.tests) {
        if let Some(field) = request.pointer_mut(&format!("/{}", path.replace('.', "/"))) {
            *field = test.passing_value(random);
        }
    }
    request
}
