//! A real OpenID provider, and a person's way through its pages.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use reqwest::Method;
use serde_json::Value;
use tokio::process::{Child, Command};
use tokio::sync::OnceCell;

use super::visitor::{Visitor, field, header};
use crate::support::{Api, Reply, TestApp, eventually, npm_install};

pub const CLIENT: &str = "client_id: sayso, client_secret: a secret+with/signs";

pub struct Provider {
    _process: Child,
}

impl Provider {
    /// `claims_at` is `id_token` or `userinfo`.
    pub async fn start(app: &TestApp, port: u16, claims_at: &str) -> Self {
        static INSTALLED: OnceCell<PathBuf> = OnceCell::const_new();
        let install = async || {
            let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("provider");
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join("package.json"), r#"{"dependencies": {"oidc-provider": "9.16.1"}}"#)
                .unwrap();
            std::fs::write(folder.join("provider.mjs"), include_str!("provider.mjs")).unwrap();
            npm_install(&folder).await;
            folder.join("provider.mjs")
        };
        let mut node = Command::new("node");
        node.arg(INSTALLED.get_or_init(install).await)
            .current_dir(app.path(""))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        node.env("PORT", port.to_string()).env("SAYSO_URL", &app.node.url).env("CLAIMS_AT", claims_at);
        let listens = || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok();
        eventually("the last provider has gone", async || !listens()).await;
        let process = node.kill_on_drop(true).spawn().unwrap();
        eventually("the provider listens", async || listens()).await;
        Self { _process: process }
    }
}

pub fn set_accounts(app: &TestApp, accounts: &Value) {
    std::fs::write(app.path("accounts.json"), accounts.to_string()).unwrap();
}

/// A browser that has been to the provider, and is about to come back.
pub struct Trip {
    pub visitor: Visitor,
    pub callback: String,
}

impl Trip {
    /// `alter` may change the address to which Sayso sends the browser.
    pub async fn altered(app: &TestApp, subject: &str, alter: impl Fn(&str) -> String) -> Self {
        let mut visitor = Visitor::stranger(&app.admin);
        let begun = visitor.get("/sso?next=standing").await.expect(303);
        visitor.cookie = header(&begun, "set-cookie").split(';').next().unwrap().to_owned();
        let mut url: url::Url = alter(header(&begun, "location")).parse().unwrap();
        let (mut cookies, mut prompt): (BTreeMap<String, String>, Option<String>) = Default::default();
        while url.port() != Some(app.node.port) {
            let site = Api { url: url.to_string(), key: String::new() };
            let request = match prompt.take() {
                Some(prompt) => site.request(Method::POST, "").form(&[
                    ("prompt", &*prompt),
                    ("login", subject),
                    ("password", "x"),
                ]),
                None => site.request(Method::GET, ""),
            };
            let reply = Reply::to(
                request.header("cookie", cookies.values().cloned().collect::<Vec<String>>().join("; ")),
            )
            .await;
            for cookie in reply.headers.get_all("set-cookie") {
                let pair = cookie.to_str().unwrap().split(';').next().unwrap();
                cookies.insert(pair.split('=').next().unwrap().to_owned(), pair.to_owned());
            }
            match header(&reply, "location") {
                "" => prompt = Some(field(&reply.expect(200).text, "prompt")),
                onward => url = url.join(onward).unwrap(),
            }
        }
        Self { visitor, callback: url[url::Position::BeforePath..].to_owned() }
    }

    pub async fn of(app: &TestApp, subject: &str) -> Self {
        Self::altered(app, subject, str::to_owned).await
    }

    pub async fn finish(&self) -> Reply {
        self.visitor.get(&self.callback).await
    }

    pub async fn admitted(self) -> Visitor {
        let reply = self.finish().await;
        assert_eq!(header(&reply, "location"), "/standing", "{}", reply.text);
        self.visitor.admitted_by(reply).await
    }
}
