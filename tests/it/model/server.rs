//! The real server, as the model's operations and events reach it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::json;

use super::rules::{
    COOLDOWN, DEFAULT_TTL, Event, HOUR, Hours, MAX_TTL, PENDING_PER_AGENT, PEOPLE, Person, Policies, Request,
    Status, TIMEOUT, Wanted,
};
use crate::support::{Db, PATIENCE, TestApp, eventually};

pub const ANOTHER_AGENT: &str = "stranger";

pub struct Server {
    app: TestApp,
    /// Unlike other tests' client it keeps its connections, which a million calls need.
    client: reqwest::Client,
    /// By name.
    keys: BTreeMap<String, String>,
}

pub struct Reply {
    pub status: u16,
    pub text: String,
}

/// What is compared of a permission.
#[derive(Debug, Deserialize)]
pub struct Shown {
    pub id: String,
    pub token: Option<String>,
    pub status: Status,
    pub policy: Option<String>,
    pub scope: serde_json::Value,
    pub ttl_seconds: u32,
    pub max_uses: u32,
    pub uses_remaining: Option<u32>,
    pub report: Option<Wanted>,
    #[serde(default)]
    pub exact: bool,
    #[serde(default)]
    pub requirements: Vec<ShownRequirement>,
    #[serde(default)]
    pub remember_options: Vec<ShownOption>,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct ShownRequirement {
    pub approvers: Vec<String>,
    pub quorum: usize,
    pub approved_by: BTreeSet<String>,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct ShownOption {
    pub id: String,
    pub max_seconds: u32,
}

impl Reply {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    pub fn permission(&self) -> Result<Shown, String> {
        serde_json::from_str(&self.text)
            .map_err(|_| format!("expected a permission, but got {} {}", self.status, self.text))
    }
}

/// One policy a line.
pub fn policy_file(policies: &Policies) -> String {
    policies.iter().map(|policy| format!("- {}\n", policy.to_json())).collect()
}

impl Server {
    /// Starts with a key for `admin`, for `service`, for another agent, for each of the model's people and for each of these agents.
    pub async fn start(db: Db, agents: &[String]) -> Self {
        let config = json!({
            "tokens": {"default_ttl": DEFAULT_TTL * HOUR, "max_ttl": MAX_TTL * HOUR},
            "approvals": {"timeout": TIMEOUT * HOUR, "denial_cooldown": COOLDOWN * HOUR},
            "conversations": {"keep": "365d"},
            "limits": {"pending_per_agent": PENDING_PER_AGENT, "requests_per_second": 0},
        });
        let mut builder = TestApp::on(db).config(config);
        if let Some(binary) = std::env::var_os("MODEL_BINARY") {
            builder = builder.binary(std::path::absolute(binary).unwrap());
        }
        let app = builder.start().await;
        let client = reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).timeout(PATIENCE);
        let keys = [("admin".to_owned(), app.admin.key.clone())].into();
        let mut server = Self { app, client: client.build().unwrap(), keys };
        let holders = PEOPLE
            .map(|person| (person, "approver"))
            .into_iter()
            .chain([("service", "service"), (ANOTHER_AGENT, "agent")]);
        for (name, role) in holders.chain(agents.iter().map(|agent| (agent.as_str(), "agent"))) {
            server.create_key(name, role).await;
        }
        server
    }

    pub async fn get(&self, caller: &str, path: &str) -> Reply {
        self.send(caller, self.client.get(format!("{}{path}", self.app.node.url))).await
    }

    pub async fn post(&self, caller: &str, path: &str, body: &serde_json::Value) -> Reply {
        self.send(caller, self.client.post(format!("{}{path}", self.app.node.url)).body(body.to_string()))
            .await
    }

    pub async fn ask(&self, agent: &str, request: &Request, spends: bool) -> Reply {
        let path = if spends { "/v1/permissions/request?use=true" } else { "/v1/permissions/request" };
        self.post(agent, path, &request.to_json()).await
    }

    pub async fn post_once(&self, caller: &str, path: &str, key: usize, body: &serde_json::Value) -> Reply {
        let request = self.client.post(format!("{}{path}", self.app.node.url));
        self.send(caller, request.header("Idempotency-Key", key).body(body.to_string())).await
    }

    /// Pauses or resumes one agent, or all.
    pub async fn pause(&self, agent: Option<&str>, is_paused: bool) -> Reply {
        self.post("admin", if is_paused { "/v1/pause" } else { "/v1/resume" }, &json!({"agent": agent})).await
    }

    pub async fn apply(&mut self, event: &Event) {
        match *event {
            Event::Reload(ref policies) => self.app.set_policies(&policy_file(policies)).await,
            Event::Wait(hours) => self.age_by(hours).await,
            Event::PauseAll(is_paused) => assert_eq!(self.pause(None, is_paused).await.status, 200),
            Event::Revoke(person) => self.revoke(person).await,
        }
    }

    async fn send(&self, caller: &str, request: reqwest::RequestBuilder) -> Reply {
        let response = request.bearer_auth(&self.keys[caller]).send().await.unwrap();
        Reply { status: response.status().as_u16(), text: response.text().await.unwrap() }
    }

    async fn create_key(&mut self, name: &str, role: &str) {
        self.keys.insert(name.to_owned(), self.app.key(name, role).await.key);
    }

    async fn revoke(&mut self, person: Person) {
        self.app.run(&["key", "revoke", person]).await.expect(0);
        self.create_key(person, "approver").await;
        let due = "SELECT name FROM revoked_approvers WHERE wind_up = 1";
        eventually("the person's votes are withdrawn", async || self.app.sql(due).await.is_empty()).await;
    }

    /// Makes time pass, by moving back every stored time that the server compares with its clock.
    async fn age_by(&self, hours: Hours) {
        const MICROS: i64 = 1_000_000;
        let (span, now) =
            (jiff::SignedDuration::from_hours(hours.into()), jiff::Timestamp::now().as_microsecond());
        let (by, cooldown) = (span.as_secs() * MICROS, i64::from(COOLDOWN * HOUR) * MICROS);
        let in_cooldown =
            format!("status = 'denied' AND review IS NOT NULL AND decided_at > {now} - {cooldown}");
        let mut statements = format!(
            "UPDATE permissions SET expires_at = expires_at - {by} WHERE (status = 'pending' OR status = 'approved') AND expires_at > {now};
             UPDATE permissions SET decided_at = decided_at - {by} WHERE ({in_cooldown}) OR status IN ('approved', 'used', 'revoked', 'expired');
             UPDATE messages SET at = at - {by};
             UPDATE results SET at = at - {by};
             UPDATE spending SET at = at - {by}, needed_until = needed_until - {by};
             UPDATE standing_approvals SET created_at = created_at - {by}, expires_at = expires_at - {by};
             UPDATE revoked_approvers SET revoked_at = revoked_at - {by};"
        );
        // The cooldown runs from the vote, whose time is inside the review's JSON.
        for row in
            self.app.sql(format!("SELECT id || ' ' || review FROM permissions WHERE {in_cooldown}")).await
        {
            let (id, review) = row.split_once(' ').unwrap();
            let mut review: serde_json::Value = serde_json::from_str(review).unwrap();
            for vote in review["votes"].as_array_mut().unwrap() {
                vote["at"] = json!(vote["at"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap() - span);
            }
            let review = review.to_string().replace('\'', "''");
            statements += &format!("UPDATE permissions SET review = '{review}' WHERE id = '{id}';");
        }
        self.app.sql(format!("BEGIN; {statements} COMMIT;")).await;
    }
}
