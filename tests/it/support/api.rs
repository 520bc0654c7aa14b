//! One key's view of one node.

use std::ops::Index;
use std::sync::LazyLock;

use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{Node, PATIENCE};

/// It keeps no connections, which would outlive their test's runtime and their node.
static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
    let builder = reqwest::Client::builder().no_proxy().pool_max_idle_per_host(0).timeout(PATIENCE * 2);
    builder.tls_built_in_root_certs(false).redirect(reqwest::redirect::Policy::none()).build().unwrap()
});

#[derive(Clone)]
pub struct Api {
    pub url: String,
    /// Empty for a caller with no key.
    pub key: String,
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null if the body is not JSON.
    pub json: Value,
}

impl Api {
    /// The same key on another node.
    pub fn on(&self, node: &Node) -> Self {
        Self { url: node.url.clone(), key: self.key.clone() }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = CLIENT.request(method, format!("{}{path}", self.url));
        if self.key.is_empty() { request } else { request.bearer_auth(&self.key) }
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    /// `body` is JSON, as a value or as text.
    pub async fn post(&self, path: &str, body: impl ToString) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body.to_string())).await
    }

    pub async fn ask(&self, request: impl ToString) -> Reply {
        self.post("/v1/permissions/request", request).await
    }

    /// Asks, expects to be told to wait, and returns the id.
    pub async fn open(&self, request: impl ToString) -> String {
        self.ask(request).await.expect(202).id()
    }

    pub async fn show(&self, id: &str) -> Reply {
        self.get(&format!("/v1/permissions/{id}")).await
    }

    /// Starts waiting now; await the handle for the answer.
    pub fn wait(&self, id: &str) -> tokio::task::JoinHandle<Reply> {
        let (api, path) = (self.clone(), format!("/v1/permissions/{id}?wait={}", PATIENCE.as_secs()));
        tokio::spawn(async move { api.get(&path).await })
    }

    /// `verb` is `approve`, `deny`, `cancel` or `revoke`.
    pub async fn act(&self, verb: &str, id: &str, body: Value) -> Reply {
        self.post(&format!("/v1/permissions/{id}/{verb}"), body).await
    }

    pub async fn approve(&self, id: &str) -> Reply {
        self.act("approve", id, json!({})).await
    }

    pub async fn deny(&self, id: &str, reason: &str) -> Reply {
        self.act("deny", id, json!({"reason": reason})).await
    }

    pub async fn spend(&self, token: &str) -> Reply {
        self.post("/v1/tokens/use", json!({"token": token})).await
    }
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        Self::try_to(request).await.unwrap()
    }

    pub async fn try_to(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await?;
        Ok(Self { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text })
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text);
        self
    }

    /// Expects a problem document, and returns its detail.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) -> String {
        assert_eq!((self.status, self["code"].as_str()), (status, Some(code)), "{}", self.text);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        self.string("detail")
    }

    #[track_caller]
    pub fn string(&self, field: &str) -> String {
        self[field].as_str().unwrap_or_else(|| panic!("no `{field}` in {}", self.text)).to_owned()
    }

    #[track_caller]
    pub fn id(&self) -> String {
        self.string("id")
    }

    #[track_caller]
    pub fn token(&self) -> String {
        self.string("token")
    }

    /// One field of every item of a list.
    #[track_caller]
    pub fn each(&self, field: &str) -> Vec<String> {
        let items = self["data"].as_array().unwrap_or_else(|| panic!("no list in {}", self.text));
        items.iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
    }
}

impl Index<&str> for Reply {
    type Output = Value;

    fn index(&self, field: &str) -> &Value {
        &self.json[field]
    }
}
