//! What an agent asks, and the parts of that.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use super::{HOUR, Hours, Session};

/// The keys of a scope that govern the token, and say nothing of the action.
const TOKEN_KEYS: [&str; 2] = ["ttl", "max_uses"];

pub type Scope = BTreeMap<&'static str, Value>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Value {
    Number(u32),
    Text(&'static str),
    List(Vec<&'static str>),
}

/// One thing that is asked for.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub action: &'static str,
    pub resource: &'static str,
    pub scope: Scope,
    pub session: Option<Session>,
}

/// An item of `scope.along_with`. What it leaves out is the request's.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub action: &'static str,
    pub resource: &'static str,
    pub scope: Option<Scope>,
    pub session: Option<Session>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub first: Part,
    pub along_with: Option<Vec<Entry>>,
    pub ttl: Option<Hours>,
}

pub fn number(scope: &Scope, key: &str) -> Option<u32> {
    if let Some(Value::Number(number)) = scope.get(key) { Some(*number) } else { None }
}

fn say_the_same(one: &Scope, other: &Scope) -> bool {
    one.keys().chain(other.keys()).all(|key| TOKEN_KEYS.contains(key) || one.get(key) == other.get(key))
}

impl Request {
    pub fn entries(&self) -> &[Entry] {
        self.along_with.as_deref().unwrap_or_default()
    }

    pub fn parts(&self) -> Vec<Part> {
        let listed = self.entries().iter().map(|entry| Part {
            action: entry.action,
            resource: entry.resource,
            scope: entry.scope.as_ref().unwrap_or(&self.first.scope).clone(),
            session: entry.session.or(self.first.session),
        });
        std::iter::once(self.first.clone()).chain(listed).collect()
    }

    /// Each part, as a request of its own.
    pub fn parts_alone(&self) -> Vec<Self> {
        self.parts().into_iter().map(|first| Self { first, along_with: None, ttl: self.ttl }).collect()
    }

    /// Gives each part its scope. An entry is left as it is, unless it would then say something else.
    pub fn set_scopes(&mut self, scopes: Vec<Scope>) {
        let mut scopes = scopes.into_iter();
        self.first.scope = scopes.next().unwrap();
        for (entry, mut scope) in self.along_with.iter_mut().flatten().zip(scopes) {
            if !say_the_same(entry.scope.as_ref().unwrap_or(&self.first.scope), &scope) {
                scope.retain(|key, _| !TOKEN_KEYS.contains(key));
                entry.scope = Some(scope);
            }
        }
    }

    /// Whether the scopes are equal, apart from what governs the token.
    pub fn has_the_scope_of(&self, other: &Self) -> bool {
        say_the_same(&self.first.scope, &other.first.scope) && self.along_with == other.along_with
    }

    pub fn to_json(&self) -> serde_json::Value {
        let Part { action, resource, session, .. } = self.first;
        let mut request = json!({"action": action, "resource": resource});
        session.inspect(|session| request["context"] = json!({"session": session.to_string()}));
        request["scope"] = self.scope_to_json();
        self.ttl.inspect(|ttl| request["ttl"] = json!(ttl * HOUR));
        request
    }

    pub fn scope_to_json(&self) -> serde_json::Value {
        let mut scope = json!(self.first.scope);
        if let Some(entries) = &self.along_with {
            scope["along_with"] = entries.iter().map(Entry::to_json).collect();
        }
        scope
    }
}

impl Entry {
    pub fn to_json(&self) -> serde_json::Value {
        let mut entry = json!({"action": self.action, "resource": self.resource});
        self.scope.as_ref().inspect(|scope| entry["scope"] = json!(scope));
        self.session.inspect(|session| entry["context"] = json!({"session": session.to_string()}));
        entry
    }
}
