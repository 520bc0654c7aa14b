//! Rules on a conversation's past, through the API.

mod exactness;
mod language;
mod reporting;

use serde_json::{Value, json};

use crate::support::{Api, Reply};

/// Everything is approved, but for what a test's own policies say first.
const REST: &str =
    "\n- {name: Rest, priority: -1, action: auto_approve, conditions: {action: {exists: true}}}";

/// One conversation of an agent.
#[derive(Clone)]
pub struct Chat {
    pub api: Api,
    pub session: String,
}

impl Chat {
    pub fn new(api: &Api, session: &str) -> Self {
        Self { api: api.clone(), session: session.to_owned() }
    }

    pub fn request(&self, action: &str, args: Value) -> Value {
        json!({"action": action, "scope": {"args": args}, "context": {"session": self.session}})
    }

    /// Asks, and spends an approval.
    pub async fn call(&self, action: &str, args: Value) -> Reply {
        self.api.post("/v1/permissions/request?use=true", self.request(action, args)).await
    }

    pub async fn fetch(&self) -> String {
        let mut request = self.request("web.fetch", json!({}));
        request["resource"] = "https://example.com/".into();
        self.api.post("/v1/permissions/request?use=true", request).await.expect(200).id()
    }

    /// A call that is approved, and succeeds with this result.
    pub async fn run(&self, action: &str, args: Value, result: Value) -> String {
        let id = self.call(action, args).await.expect(200).id();
        self.api.act("result", &id, json!({"ok": true, "result": result})).await.expect(200);
        id
    }

    pub async fn say(&self, text: &str) -> Reply {
        self.api.post("/v1/messages", json!({"session": self.session, "text": text})).await.expect(200)
    }
}
