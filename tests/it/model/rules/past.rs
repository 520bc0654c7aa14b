//! What came before a request, and what a policy can ask of it.

use serde_json::json;

use super::request::{Part, Value, number};
use super::{HOUR, Hours};

pub const MESSAGE: &str = "user.message";
const SMALL_AMOUNT: u32 = 30;

/// A test on a list of earlier events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Earlier {
    pub action: &'static str,
    pub filter: Filter,
    /// If the list spans the agent's conversations, how far back.
    pub across: Option<Hours>,
    pub question: Question,
}

/// What else an event must meet to be in a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    Nothing,
    Succeeded,
    /// Its result is the request's `scope.payee`.
    NamedThePayee,
    /// Its granted `scope.amount` is small.
    WasSmall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    AtLeast(usize),
    FewerThan(usize),
    NewestResultIs(&'static str),
}

/// What a policy could read of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Wanted {
    Outcome,
    Result,
}

#[derive(Clone, Debug)]
pub struct PastEvent {
    pub age: Hours,
    /// Whether it is in the request's conversation.
    pub is_own: bool,
    /// `None` for a gap.
    pub known: Option<Known>,
}

/// An event's fields. `None` is unknown.
#[derive(Clone, Debug)]
pub struct Known {
    pub action: &'static str,
    pub amount: Option<u32>,
    pub ok: Option<bool>,
    pub result: Option<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub struct Past {
    /// Oldest first.
    pub events: Vec<PastEvent>,
    pub has_session: bool,
}

enum Item<'a> {
    Certain(&'a Known),
    Possible,
    AnyNumber,
}

impl Known {
    pub fn in_flight(part: &Part) -> Self {
        Self { action: part.action, amount: number(&part.scope, "amount"), ok: None, result: None }
    }
}

impl Past {
    /// One of which nothing is known.
    pub fn unknown() -> Self {
        Self { events: vec![PastEvent { age: 0, is_own: true, known: None }], has_session: true }
    }

    /// Adds a part, for the parts after it.
    pub fn follow(&mut self, part: &Part) {
        self.events.push(PastEvent { age: 0, is_own: true, known: Some(Known::in_flight(part)) });
    }
}

impl Earlier {
    /// `None` if the answer is unknown.
    pub fn answer(&self, past: &Past, asked: &Part) -> Option<bool> {
        if !self.has_a_list(past.has_session) {
            return None;
        }
        let in_reach = |event: &&PastEvent| self.across.map_or(event.is_own, |span| event.age < span);
        let items: Vec<Item> =
            past.events.iter().filter(in_reach).filter_map(|event| self.item(event, asked)).collect();
        let has_at_least = |count| {
            let is_sure = items.iter().filter(|item| matches!(item, Item::Certain(_))).count() >= count;
            let may = items.len() >= count || items.iter().any(|item| matches!(item, Item::AnyNumber));
            (is_sure == may).then_some(is_sure)
        };
        match (self.question, items.last()) {
            (Question::AtLeast(count), _) => has_at_least(count),
            (Question::FewerThan(count), _) => has_at_least(count).map(|has| !has),
            (Question::NewestResultIs(text), Some(Item::Certain(newest))) => Some(newest.result? == text),
            (Question::NewestResultIs(_), _) => None,
        }
    }

    pub fn has_a_list(&self, has_session: bool) -> bool {
        has_session || self.across.is_some()
    }

    /// What it reads of an event in its list.
    pub fn reads(&self) -> Option<Wanted> {
        match (self.filter, self.question) {
            (Filter::NamedThePayee, _) | (_, Question::NewestResultIs(_)) => Some(Wanted::Result),
            (Filter::Succeeded, _) => Some(Wanted::Outcome),
            _ => None,
        }
    }

    fn item<'a>(&self, event: &'a PastEvent, asked: &Part) -> Option<Item<'a>> {
        let Some(known) = &event.known else { return Some(Item::AnyNumber) };
        let meets = match self.filter {
            _ if known.action != self.action => Some(false),
            Filter::Nothing => Some(true),
            Filter::Succeeded => known.ok,
            Filter::NamedThePayee => known
                .result
                .zip(asked.scope.get("payee"))
                .map(|(result, payee)| Value::Text(result) == *payee),
            Filter::WasSmall => known.amount.map(|amount| amount < SMALL_AMOUNT),
        };
        meets.map_or(Some(Item::Possible), |meets| meets.then_some(Item::Certain(known)))
    }
}

// How the server is told.

impl Earlier {
    pub fn declaration(&self) -> serde_json::Value {
        let mut list = json!({"action": self.action});
        match self.filter {
            Filter::Nothing => {}
            Filter::Succeeded => list["ok"] = json!(true),
            Filter::NamedThePayee => list["result"] = json!({"equals": {"field": "scope.payee"}}),
            Filter::WasSmall => list["scope.amount"] = json!({"less_than": SMALL_AMOUNT}),
        }
        self.across.inspect(|span| list["across_conversations"] = json!(span * HOUR));
        json!({"seen": list})
    }

    pub fn add_to(&self, conditions: &mut serde_json::Value) {
        match self.question {
            Question::AtLeast(count) => {
                conditions["earlier.seen"] = json!({"length": {"greater_than_or_equal": count}});
            }
            Question::FewerThan(count) => {
                conditions["earlier.seen"] = json!({"length": {"less_than": count}})
            }
            Question::NewestResultIs(text) => conditions["earlier.seen.0.result"] = json!(text),
        }
    }
}
