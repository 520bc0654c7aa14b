//! The first keys, and a few commands to try them with.

use std::io::{IsTerminal as _, Write as _};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context as _;
use secrecy::ExposeSecret as _;

use crate::model::text::shell_quoted;
use crate::model::{Action, Actor, Labels, Request, Role};
use crate::server::app::App;
use crate::server::auth::keys::{self, NewKey};
use crate::server::{config, web};
use crate::system::private_file;

const FIRST_AGENT: &str = "my-agent";
/// Requests that show each answer under the starter policies.
const STARTER_REQUESTS: [(Action, &str, &str); 3] = [
    (
        Action::AutoApprove,
        "Approved at once, with a token.",
        r#"{"action": "bank.transfer", "scope": {"amount": 25, "currency": "USD"}}"#,
    ),
    (
        Action::Deny,
        "Denied, with the reason.",
        r#"{"action": "shell.execute", "scope": {"command": "rm -rf ./build"}}"#,
    ),
    (
        Action::RequireApproval,
        "Waits for you.",
        r#"{"action": "bank.transfer", "scope": {"amount": 5000, "currency": "USD"}}"#,
    ),
];

/// Makes an agent's key and an admin's if the database has never had a key. Says whether it did.
pub(super) async fn create_keys(app: &App) -> anyhow::Result<bool> {
    let first = [(FIRST_AGENT, Role::Agent), ("admin", Role::Admin)]
        .map(|(name, role)| NewKey::generate(Actor::new(name, role)));
    let save = || {
        first.iter().try_for_each(|key| {
            let path = key_file(app, key.holder.role);
            private_file::write(&path, key.text.expose_secret())
                .with_context(|| format!("cannot write `{}`; choose another `--data-dir`", path.display()))
        })
    };
    let created = keys::create_first(&app.store, &app.secret, &first, save).await?;
    app.keyring.refresh().await?;
    Ok(created)
}

/// Prints where the keys are, and commands to try. The commands read the keys from their files, so that no key reaches
/// a log or a shell's history.
pub(super) async fn greet(app: &App, address: SocketAddr) -> anyhow::Result<()> {
    let url = config::local_url(address);
    let [agent, admin] = [Role::Agent, Role::Admin].map(|role| {
        let path = key_file(app, role);
        shell_quoted(&std::path::absolute(&path).unwrap_or(path).to_string_lossy())
    });
    let program = shell_quoted(
        &std::env::current_exe().map_or("sayso".into(), |path| path.to_string_lossy().into_owned()),
    );
    let examples = examples(app, &url, &agent);
    let sign_in = how_to_sign_in(app, &program).await;
    let greeting = format!(
        "
Sayso is ready. It made two keys, which only you can read:
  {agent} for an agent
  {admin} for you

{examples}

Answer a waiting request in your browser. {sign_in}

Or answer it from a third terminal:

  export SAYSO_URL={url} SAYSO_KEY=$(cat {admin})
  {program} pending
  {program} approve ID
"
    );
    // Nobody may be reading, and that is no reason to stop serving.
    let _ = writeln!(std::io::stdout(), "{greeting}");
    Ok(())
}

/// The starter's requests if the live policies answer them as promised, and otherwise the form of any request.
fn examples(app: &App, url: &str, key_file: &str) -> String {
    let ask = |may_wait: bool, body: &str| {
        let query = if may_wait { "?wait=300" } else { "" };
        format!(
            "  curl -s '{url}/v1/permissions/request{query}' -H \"Authorization: Bearer $(cat {key_file})\" \\\n    -d '{body}'"
        )
    };
    let (policies, labels) = (app.permissions.policies(), Labels::new());
    let facts = app.permissions.facts(FIRST_AGENT, &labels, app.store.now());
    let is_as_promised = |&(promised, _, body): &(Action, &str, &str)| {
        Request::parse(body).is_ok_and(|request| policies.decide(&request, &facts).action() == promised)
    };
    if STARTER_REQUESTS.iter().all(is_as_promised) {
        let commands = STARTER_REQUESTS.map(|(action, promise, body)| {
            format!("  # {promise}\n{}", ask(action == Action::RequireApproval, body))
        });
        return format!("Try these in another terminal:\n\n{}", commands.join("\n\n"));
    }
    format!(
        "In another terminal, ask for an action that your policies name:\n\n{}\n\n{}/playground shows what each policy makes of a request.",
        ask(true, r#"{"action": "YOUR.ACTION", "scope": {}}"#),
        app.base_url
    )
}

/// A sign-in link, or the command that prints one. A link is as good as a key while it lasts, so it is shown to a
/// person and never to a log.
async fn how_to_sign_in(app: &App, program: &str) -> String {
    if std::io::stdout().is_terminal()
        && let Ok(Some(admin)) = app.keyring.find(web::may_sign_in).await
        && let Ok(link) = web::sign_in_link(&app.store, &app.base_url, &admin.key).await
    {
        let minutes = web::LINK_LIFETIME.as_secs() / 60;
        return format!("This link signs you in once, within {minutes} minutes:\n\n  {link}");
    }
    let command = format!("{program} sign-in --url {}", shell_quoted(&app.base_url));
    format!("With this server's folder and settings, this prints a sign-in link:\n\n  {command}")
}

fn key_file(app: &App, role: Role) -> PathBuf {
    app.config.data_dir.join(format!("{role}.key"))
}
