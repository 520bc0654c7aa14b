//! The routes that tell the server of a conversation's past.

use reqwest::{Method, StatusCode};
use serde::Deserialize;
use uuid::Uuid;

use super::transport::Response;
use super::{Client, ClientError};
use crate::model::{Object, Value, json};

/// The server takes a body of 1 MiB.
const MAX_BODY_BYTES: usize = 900_000;

#[derive(Deserialize)]
struct Stored {
    wanted: Option<bool>,
}

impl Client {
    pub(crate) async fn report(&self, id: Uuid, ok: bool, result: Option<&Value>) -> Result<(), ClientError> {
        let (path, body) = (format!("permissions/{id}/result"), Object::from([("ok", Value::Bool(ok))]));
        let content = result.map(|result| ("result", result.clone()));
        self.tell(&path, body, content, &[]).await?.success().map(drop)
    }

    /// Stores what the user said, once for each `key`, and says whether any policy reads messages.
    pub(crate) async fn message(
        &self,
        session: &str,
        text: Option<&str>,
        key: &str,
    ) -> Result<bool, ClientError> {
        self.add("messages", session, text, key).await
    }

    /// Says, once for each `key`, that things have happened of which the server was not told.
    pub(crate) async fn gap(&self, session: &str, key: &str) -> Result<(), ClientError> {
        self.add("gaps", session, None, key).await.map(drop)
    }

    async fn add(
        &self,
        path: &str,
        session: &str,
        text: Option<&str>,
        key: &str,
    ) -> Result<bool, ClientError> {
        let (body, content) =
            (Object::from([("session", session.into())]), text.map(|text| ("text", text.into())));
        let answer = self.tell(path, body, content, &[("idempotency-key", key)]).await?;
        // An older server has no rules on the past.
        if matches!(answer.status, StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED) {
            return Ok(false);
        }
        Ok(answer.success()?.document::<Stored>()?.wanted != Some(false))
    }

    /// Posts `body`, with `content` if the server will take it whole.
    async fn tell(
        &self,
        path: &str,
        body: Object,
        content: Option<(&str, Value)>,
        notes: &[(&str, &str)],
    ) -> Result<Response, ClientError> {
        let whole = content.map(|(key, value)| {
            let mut whole = body.clone();
            whole.insert(key, value);
            json::to_text(&whole)
        });
        if let Some(whole) = whole.filter(|whole| whole.len() <= MAX_BODY_BYTES) {
            let answer = self.transport.send_with(Method::POST, path, &whole, notes).await?;
            if !matches!(answer.status, StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE) {
                return Ok(answer);
            }
        }
        self.transport.send_with(Method::POST, path, &json::to_text(&body), notes).await
    }
}
