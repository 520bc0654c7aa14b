//! The HTTP client of a Sayso server.

mod conversation;
mod error;
mod transport;
mod types;

use std::path::Path;
use std::time::Duration;

pub(crate) use error::ClientError;
use jiff::Timestamp;
use reqwest::{Method, StatusCode};
use secrecy::SecretString;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;
use tokio::time::{Instant, sleep_until};
use transport::Transport;
pub(crate) use types::{Ballot, Document, Page, Permission, StandingApproval, TokenUse};
use types::{Holder, Spent};
use url::Url;
use uuid::Uuid;

use crate::model::text::clip;
use crate::model::{Object, Pause, Request, Status, json};

/// Shorter than the idle time-outs of common proxies.
const LONG_POLL: Duration = Duration::from_secs(25);

/// The least time between two polls, so that a server that is draining or away is not hammered.
const POLL_SPACING: Duration = Duration::from_millis(500);

/// How long past a request's deadline an absent server is still awaited: it may have decided in time.
const OUTAGE_GRACE: Duration = Duration::from_secs(60);

/// The server keeps less of a purpose than this, and a proxy may refuse a long header.
const MAX_NOTE_UNITS: usize = 800;

pub(crate) struct Client {
    transport: Transport,
}

impl Client {
    pub(crate) fn new(url: &Url, key: &SecretString) -> Result<Self, ClientError> {
        Ok(Self { transport: Transport::new(url, key)? })
    }

    /// Follows changes to the file that the key came from, unless it is a pipe, which can be read only once.
    pub(crate) fn following(mut self, key_file: Option<&Path>) -> Self {
        self.transport.key_file = key_file.filter(|path| path.is_file()).map(Path::to_owned);
        self
    }

    /// The same server and connections, under another key.
    pub(crate) fn with_key(&self, key: &SecretString) -> Result<Self, ClientError> {
        Ok(Self { transport: self.transport.with_key(key)? })
    }

    /// Asks for permission, and returns at once even if a person must decide.
    pub(crate) async fn request(
        &self,
        request: &Request,
        purpose: Option<&str>,
    ) -> Result<Document<Permission>, ClientError> {
        self.ask("permissions/request", request, purpose, None).await
    }

    /// Asks, and has the server spend an approval at once. The status is `used` only if this call spent it.
    pub(crate) async fn request_and_use(
        &self,
        request: &Request,
        purpose: Option<&str>,
        details: &Object,
    ) -> Result<Document<Permission>, ClientError> {
        let details = json::to_text(details);
        if details.len() <= MAX_NOTE_UNITS {
            match self.ask("permissions/request?use=true", request, purpose, Some(&details)).await {
                Err(error) if error.is_about_unknown("use") || error.is_lost_token() => {}
                answer => return answer,
            }
        }
        self.request(request, purpose).await
    }

    /// Asks for permission, unless that would trouble a person. A server that cannot defer troubles them.
    pub(crate) async fn request_quietly(
        &self,
        request: &Request,
    ) -> Result<Option<Document<Permission>>, ClientError> {
        match self.ask("permissions/request?defer=true", request, None, None).await {
            Err(error) if error.code() == Some("needs_approval") => Ok(None),
            Err(error) if error.is_about_unknown("defer") => self.request(request, None).await.map(Some),
            answer => answer.map(Some),
        }
    }

    async fn ask(
        &self,
        path: &str,
        request: &Request,
        purpose: Option<&str>,
        details: Option<&str>,
    ) -> Result<Document<Permission>, ClientError> {
        let purpose = purpose.map(|purpose| clip(purpose, MAX_NOTE_UNITS / 2));
        let notes = [("sayso-purpose", purpose.as_deref()), ("sayso-details", details)];
        let notes: Vec<(&str, &str)> =
            notes.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        let answer = self.transport.send_with(Method::POST, path, request.text(), &notes).await?;
        // These are a denied and a narrowed permission, unless they are problems.
        match answer.document() {
            Ok(permission) if matches!(answer.status, StatusCode::FORBIDDEN | StatusCode::CONFLICT) => {
                Ok(permission)
            }
            _ => answer.success()?.document(),
        }
    }

    /// Waits until the permission is no longer pending, through restarts of the server.
    /// To stop sooner, drop the future.
    pub(crate) async fn settled(&self, pending: &Permission) -> Result<Document<Permission>, ClientError> {
        let path = format!("permissions/{}?wait={}", pending.id, LONG_POLL.as_secs());
        let give_up = pending.expires_at.and_then(|deadline| deadline.checked_add(OUTAGE_GRACE).ok());
        loop {
            let next_poll = Instant::now() + POLL_SPACING;
            match self.get::<Permission>(&path).await {
                Ok(permission) if permission.status == Status::Pending => {}
                Err(error) if error.is_transient() && give_up.is_some_and(|time| Timestamp::now() < time) => {
                    tokio::time::sleep(error.retry_after()).await;
                }
                outcome => return outcome,
            }
            sleep_until(next_poll).await;
        }
    }

    pub(crate) async fn approve(
        &self,
        id: Uuid,
        ballot: &Ballot,
    ) -> Result<Document<Permission>, ClientError> {
        self.post(&format!("permissions/{id}/approve"), ballot).await
    }

    pub(crate) async fn deny(&self, id: Uuid, ballot: &Ballot) -> Result<Document<Permission>, ClientError> {
        self.post(&format!("permissions/{id}/deny"), ballot).await
    }

    /// Withdraws a request if it is still pending. A failure is not reported: the request then expires.
    pub(crate) async fn withdraw(&self, id: Uuid) {
        let _ = self.transport.send(Method::POST, &format!("permissions/{id}/cancel"), "{}").await;
    }

    pub(crate) async fn use_token(&self, token_use: &TokenUse<'_>) -> Result<Document<Spent>, ClientError> {
        match self.post("tokens/use", token_use).await {
            Err(error) if error.is_about_unknown("exact") => {
                self.post("tokens/use", &TokenUse { exact: false, ..*token_use }).await
            }
            answer => answer,
        }
    }

    /// The name of the key's holder, who must be an agent that is not paused.
    pub(crate) async fn agent_name(&self) -> Result<String, ClientError> {
        match self.get::<Holder>("me").await {
            Ok(holder) if holder.role == "agent" => {
                holder.paused.clone().map_or(Ok(holder.name.clone()), |why| Err(ClientError::Setup(why)))
            }
            Ok(holder) => Err(ClientError::Setup(format!(
                "the key is not an agent's, but the {} `{}`'s",
                holder.role, holder.name
            ))),
            Err(error) => Err(error),
        }
    }

    /// Pauses or resumes, by `verb`, and gives the pauses that are then in force.
    pub(crate) async fn brake(
        &self,
        verb: &str,
        body: &impl Serialize,
    ) -> Result<Document<Page<Pause>>, ClientError> {
        self.post(verb, body).await
    }

    /// The latest requests that the key may see, newest first.
    pub(crate) async fn recent(&self) -> Result<Vec<Permission>, ClientError> {
        Ok(self.get::<Page<Permission>>("permissions?limit=100").await?.data.clone())
    }

    /// Every pending request that the key may see, newest first.
    pub(crate) async fn pending(&self) -> Result<Vec<Document<Permission>>, ClientError> {
        self.list("permissions?status=pending&limit=500").await
    }

    pub(crate) async fn standing_approvals(&self) -> Result<Vec<Document<StandingApproval>>, ClientError> {
        self.list("standing-approvals?limit=500").await
    }

    pub(crate) async fn revoke_standing_approval(
        &self,
        id: Uuid,
    ) -> Result<Document<IgnoredAny>, ClientError> {
        let answer =
            self.transport.send(Method::POST, &format!("standing-approvals/{id}/revoke"), "{}").await?;
        answer.success()?.document()
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<Document<T>, ClientError> {
        self.transport.send(Method::GET, path, "").await?.success()?.document()
    }

    async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl Serialize,
    ) -> Result<Document<T>, ClientError> {
        self.transport.send(Method::POST, path, &json::to_text(body)).await?.success()?.document()
    }

    async fn list<T: DeserializeOwned>(&self, first_page: &str) -> Result<Vec<Document<T>>, ClientError> {
        let mut items: Vec<Document<T>> = Vec::new();
        let mut path = first_page.to_owned();
        loop {
            let page = self.get::<Page<Box<RawValue>>>(&path).await?;
            for item in &page.data {
                items.push(Document::parse(item.get())?);
            }
            let Some(cursor) = &page.next_cursor else { return Ok(items) };
            let cursor: String = url::form_urlencoded::byte_serialize(cursor.as_bytes()).collect();
            path = format!("{first_page}&cursor={cursor}");
        }
    }
}
