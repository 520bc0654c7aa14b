//! What a policy holds, and when it matches.

use std::rc::Rc;

use serde::Serialize;
use serde_json::json;

use super::effects::{self, Effect, Place};
use super::past::{Earlier, Past};
use super::request::{Part, Scope, Value};
use super::{HOUR, Hours, Person};

pub type Policies = Vec<Rc<Policy>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy {
    pub name: String,
    pub priority: u32,
    /// No two are on one field.
    pub tests: Vec<Test>,
    pub action: Action,
    pub template: Scope,
    pub is_exact: bool,
    pub approval: Approval,
    pub limits: Vec<Limit>,
}

/// From the most generous to the strictest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    AutoApprove,
    RequireApproval,
    Deny,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Test {
    Action(&'static str),
    Env(&'static str),
    AmountBelow(u32),
    Does(&'static [&'static str]),
    Within(&'static str),
    Command(&'static str),
    AnyCommand(&'static str),
    Earlier(Earlier),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Approval {
    /// Empty for everyone.
    pub approvers: Vec<Person>,
    pub quorum: usize,
    pub timeout: Option<Hours>,
    pub remember: Option<Hours>,
    pub remember_kinds: Vec<&'static str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limit {
    pub measure: Measure,
    pub max: u32,
    pub per: Hours,
    /// Whether each `scope.payee` has a budget of its own.
    pub by_payee: bool,
    pub over: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Count,
    SumOfAmounts,
}

#[derive(PartialEq)]
pub enum Verdict {
    Matches,
    InDoubt,
    Skipped,
}

/// What a test finds.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    Known(bool),
    Absent,
    /// The field is there, but has the wrong type or cannot be read from the call.
    Unclear,
}

impl Policy {
    pub fn earlier(&self) -> Option<Earlier> {
        self.tests
            .iter()
            .find_map(|test| if let Test::Earlier(earlier) = test { Some(*earlier) } else { None })
    }

    /// A restrictive policy is also in doubt if it could hold for another reading of a command.
    pub fn judge(&self, part: &Part, effect: &Effect, past: &Past) -> Verdict {
        let could_hold = |other| self.judge_as_read(part, &other, past) != Verdict::Skipped;
        match self.judge_as_read(part, effect, past) {
            Verdict::Skipped
                if self.action != Action::AutoApprove && effect.other_reading().is_some_and(could_hold) =>
            {
                Verdict::InDoubt
            }
            verdict => verdict,
        }
    }

    fn judge_as_read(&self, part: &Part, effect: &Effect, past: &Past) -> Verdict {
        let findings: Vec<Finding> = self.tests.iter().map(|test| test.run(part, effect, past)).collect();
        let all_are = |expected| findings.iter().all(|finding| *finding == expected);
        if all_are(Finding::Known(true)) {
            Verdict::Matches
        } else if findings.contains(&Finding::Known(false)) || all_are(Finding::Absent) {
            Verdict::Skipped
        } else {
            Verdict::InDoubt
        }
    }
}

impl Test {
    fn run(&self, part: &Part, effect: &Effect, past: &Past) -> Finding {
        use Finding::{Absent, Known, Unclear};
        match *self {
            Self::Action(action) => Known(part.action == action),
            Self::Env(env) => part.scope.get("env").map_or(Absent, |found| Known(*found == Value::Text(env))),
            Self::AmountBelow(bound) => match part.scope.get("amount") {
                Some(&Value::Number(amount)) => Known(amount < bound),
                Some(_) => Unclear,
                None => Absent,
            },
            Self::Does(words) => Known(words.contains(&effect.does)),
            Self::Within(folder) => match effect.place {
                Place::In(found) => Known(found == folder),
                Place::Unclear => Unclear,
                Place::Nowhere => Absent,
            },
            Self::Command(command) => effect.command.map_or(Absent, |found| Known(found == command)),
            Self::AnyCommand(entry) => {
                effects::line_of(part).map_or(Absent, |line| Known(line.is_a_case_of == Some(entry)))
            }
            Self::Earlier(earlier) => earlier.answer(past, part).map_or(Unclear, Known),
        }
    }
}

impl Approval {
    pub const ANYONE: Self =
        Self { approvers: Vec::new(), quorum: 1, timeout: None, remember: None, remember_kinds: Vec::new() };

    pub fn names(&self, person: Person) -> bool {
        self.approvers.is_empty() || self.approvers.contains(&person)
    }

    /// Whether the same people are asked in the same way.
    pub fn asks_as(&self, other: &Self) -> bool {
        (&self.approvers, self.quorum, self.timeout) == (&other.approvers, other.quorum, other.timeout)
    }
}

// How the server is told.

impl Policy {
    pub fn to_json(&self) -> serde_json::Value {
        let mut conditions = json!({});
        for test in &self.tests {
            match test {
                Test::Action(action) => conditions["action"] = json!(action),
                Test::Env(env) => conditions["scope.env"] = json!(env),
                Test::AmountBelow(bound) => conditions["scope.amount"] = json!({"less_than": bound}),
                Test::Does(words) => conditions["effect"]["does"] = json!({"in": words}),
                Test::Within(folder) => conditions["effect"]["path"] = json!({"within": folder}),
                Test::Command(command) => conditions["effect"]["command"] = json!(command),
                Test::AnyCommand(entry) => conditions["scope.command"] = json!({"any_command": [entry]}),
                Test::Earlier(earlier) => earlier.add_to(&mut conditions),
            }
        }
        let Approval { approvers, quorum, timeout, remember, remember_kinds } = &self.approval;
        without_defaults(json!({
            "name": self.name,
            "priority": self.priority,
            "earlier": self.earlier().map(|earlier| earlier.declaration()),
            "conditions": conditions,
            "action": self.action,
            "scope_template": (!self.template.is_empty()).then_some(&self.template),
            "exact": self.is_exact.then_some(true),
            "limits": self.limits.iter().map(Limit::to_json).collect::<Vec<_>>(),
            "approval": (self.approval != Approval::ANYONE).then(|| without_defaults(json!({
                "approvers": approvers,
                "quorum": quorum,
                "timeout": timeout.map(|hours| hours * HOUR),
                "remember": remember.map(|hours| hours * HOUR),
                "remember_kinds": remember_kinds,
            }))),
        }))
    }
}

impl Limit {
    fn to_json(&self) -> serde_json::Value {
        let mut limit = match self.measure {
            Measure::Count => json!({"count": self.max}),
            Measure::SumOfAmounts => json!({"sum": "scope.amount", "max": self.max}),
        };
        limit["per"] = json!(self.per * HOUR);
        limit["over"] = json!(self.over);
        limit["by"] = json!(self.by_payee.then_some("scope.payee"));
        without_defaults(limit)
    }
}

fn without_defaults(mut object: serde_json::Value) -> serde_json::Value {
    object.as_object_mut().unwrap().retain(|_, value| !value.is_null() && *value != json!([]));
    object
}
