//! `sayso setup`. Each step keeps what an earlier run made, so it is safe to repeat.

use std::io::{IsTerminal as _, Write as _};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, bail, ensure};
use secrecy::{ExposeSecret as _, SecretString};
use url::Url;

use super::Outcome;
use super::client::connection::{Connection, Profile};
use super::client::hook;
use super::init::{self, Pack};
use crate::agent::hook::{HOSTS, Host};
use crate::model::text::{shell_quoted, visible};
use crate::model::{Actor, Request, Role, Status, encoding, json};
use crate::server::auth::keys::{self, NewKey};
use crate::server::config::{self, Config, channels};
use crate::server::notify::Telegram;
use crate::server::run::{secrets, serve};
use crate::server::store::Store;
use crate::system::private_file;
use crate::system::random;

const AGENT: &str = "coder";
const ANSWER_TIMEOUT: Duration = Duration::from_mins(10);
/// Long enough for the server to edit its message before it stops.
const LAST_MOMENT: Duration = Duration::from_secs(2);
const TEST_REQUEST: &str =
    r#"{"action": "sayso.test", "scope": {"note": "Tap Approve to finish setting up. Nothing will run."}}"#;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The server's folder, away from the agent's projects [default: ~/sayso]
    dir: Option<PathBuf>,
    /// Which policies to start from
    #[arg(long, value_enum, default_value = "coding-agent")]
    pack: Pack,
    /// Your name as an approver
    #[arg(long, default_value = "me", value_parser = super::key::name)]
    name: String,
    /// The address for the server to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// The bot's token, from @BotFather [default: ask]
    #[arg(long, env = "SAYSO_TELEGRAM_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    telegram_token: Option<String>,
    /// Read that token from a file
    #[arg(long, env = "SAYSO_TELEGRAM_TOKEN_FILE", value_name = "FILE")]
    telegram_token_file: Option<PathBuf>,
    /// A Bot API server of your own
    #[arg(long, env = "SAYSO_TELEGRAM_API_URL", value_name = "URL", value_parser = config::http_url)]
    telegram_api_url: Option<Url>,
    /// Decide on the web pages or with `sayso approve` instead
    #[arg(long)]
    no_telegram: bool,
    /// The hosts to guard [default: those that are found]
    #[arg(long, value_delimiter = ',', value_name = "HOST", value_parser = hook::host_parser())]
    hosts: Vec<&'static dyn Host>,
    /// Install no hook
    #[arg(long, conflicts_with = "hosts")]
    no_hooks: bool,
    /// Send no test request
    #[arg(long)]
    no_test: bool,
}

pub(super) async fn run(args: Args) -> anyhow::Result<Outcome> {
    let home = hook::home()?;
    let dir = std::path::absolute(args.dir.clone().unwrap_or_else(|| home.join("sayso")))?;
    let token_file = args.telegram_token_file.as_deref().map(std::path::absolute).transpose()?;
    init::write_files(&dir, args.pack)?;
    std::env::set_current_dir(&dir)?;
    let file = Config::usual_file().context("the configuration has gone")?;
    let written = |key: &str| {
        anyhow::Ok(std::fs::read_to_string(&file)?.lines().any(|line| line.starts_with(&format!("{key}:"))))
    };
    if let Some(address) = args.listen {
        if !written("listen")? {
            append(&file, &format!("listen: {}", json::to_text(&address)))?;
        }
        ensure!(
            load()?.listen == address,
            "`{}` sets another `listen`; change it there",
            dir.join(&file).display()
        );
    }
    if !args.no_telegram && !written("telegram")? {
        ensure!(
            !written("approvers")?,
            "`{}` already has `approvers`; add `telegram` there, or pass --no-telegram",
            dir.join(&file).display()
        );
        append(&file, &pair(&args, token_file.as_deref()).await?)?;
    }
    let config = load()?;
    let profile = make_keys(&config, &args.name).await?;

    let found = || HOSTS.into_iter().filter(|host| is_on_path(host.program())).collect();
    let hosts: Vec<&dyn Host> = if args.no_hooks || !args.hosts.is_empty() { args.hosts } else { found() };
    let mut steps = vec![keep_running(&dir)?];
    for &host in &hosts {
        steps.extend(hook::Args::usual(host, Connection::from(&profile)).install()?);
        steps.push(format!(
            "start {} anew; `sayso hook {} --check` says whether it is guarded",
            host.program(),
            host.name()
        ));
    }
    steps
        .extend(hosts.is_empty().then(|| "guard a coding agent with `sayso hook HOST --install`".to_owned()));
    if config.channels.telegram.is_none() {
        steps.push(format!(
            "decide with `sayso pending` and `sayso approve`, or run `sayso sign-in` in {}",
            dir.display()
        ));
    } else if !args.no_test {
        test(config, &profile).await?;
    }
    println!("\nSayso is set up. What is left is yours to do:");
    steps.iter().zip(1..).for_each(|(step, number)| println!("{number}. {step}"));
    Ok(Outcome::Success)
}

fn load() -> anyhow::Result<Config> {
    Ok(Config::load(Config::usual_file().as_deref())?)
}

fn append(file: &Path, lines: &str) -> anyhow::Result<()> {
    let append = || writeln!(std::fs::File::options().append(true).open(file)?, "\n{lines}");
    append().with_context(|| format!("cannot write `{}`", file.display()))
}

/// Learns the approver's Telegram id, and gives the settings to add.
async fn pair(args: &Args, token_file: Option<&Path>) -> anyhow::Result<String> {
    let token = match (&args.telegram_token, token_file) {
        (Some(token), _) => token.clone(),
        (_, Some(path)) => encoding::decode(
            &std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?,
        )?,
        _ => {
            eprint!(
                "In Telegram, send /newbot to @BotFather, and paste the token here:{}",
                if std::io::stdin().is_terminal() { " " } else { "\n" }
            );
            std::io::stdin().lines().next().transpose()?.unwrap_or_default()
        }
    };
    ensure!(!token.trim().is_empty(), "no bot token was given; pass --telegram-token-file, or --no-telegram");
    let token: SecretString =
        channels::bot_token(token.trim()).map_err(|problem| anyhow::anyhow!("that {problem}"))?;
    let settings = channels::Telegram::polling(token.clone(), args.telegram_api_url.clone());
    let (telegram, code) = (
        Telegram::new(&settings)?,
        hex::encode(crate::model::digest(&[random::text().as_bytes()]).split_at(16).0),
    );
    let explained = |failure: crate::server::notify::Failure| {
        anyhow::anyhow!("{}\nhelp: {}", failure.cause, failure.cure)
    };
    let bot = telegram.check().await.map_err(explained)?;
    println!(
        "\nOpen this on your phone and press Start. It works once, for whoever opens it first:\n\n  https://t.me/{}?start={code}\n",
        bot.trim_start_matches('@')
    );
    let id = tokio::time::timeout(ANSWER_TIMEOUT, telegram.pair(&code))
        .await
        .context("nobody pressed Start; run this again")?
        .map_err(explained)?;
    println!("paired `{}` with the Telegram id {id}", args.name);

    let token_file = Path::new(".sayso/telegram.token");
    private_file::write(token_file, token.expose_secret())?;
    let api_url = args
        .telegram_api_url
        .iter()
        .map(|url| format!("\n  api_url: {}", json::to_text(url)))
        .collect::<String>();
    let name = json::to_text(&args.name);
    Ok(format!(
        "telegram:\n  token: {{file: {}}}{api_url}\n\napprovers:\n  {name}: {{telegram: {id}}}",
        token_file.display()
    ))
}

/// The approver's key stays in the data folder, and only the agent's goes where the hooks read it.
async fn make_keys(config: &Config, name: &str) -> anyhow::Result<Profile> {
    let folder = Profile::folder().context("the home folder is unknown; set HOME")?;
    let profile = Profile {
        url: config::local_url(config.listen).parse()?,
        agent_key_file: folder.join("agent.key"),
        approver_key_file: std::path::absolute(config.data_dir.join("admin.key"))?,
    };
    let store = Store::open(&config.database).await?;
    let (secret, known) = (secrets::in_use(config, &store).await?.ok(), store.read().await?.keys().await?);
    for (path, name, role) in
        [(&profile.agent_key_file, AGENT, Role::Agent), (&profile.approver_key_file, name, Role::Admin)]
    {
        let held = std::fs::read_to_string(path).ok().map(|key| keys::hash(key.trim()));
        if known.iter().any(|(key, hash)| {
            held.is_some_and(|held| *hash == held) && key.holder.role == role && key.revoked_at.is_none()
        }) {
            continue;
        } else if held.is_some() {
            // It may be the only copy of a key to another server.
            std::fs::rename(path, path.with_added_extension("old"))?;
        }
        let new = NewKey::generate(Actor::new(name, role));
        private_file::write(path, new.text.expose_secret())
            .with_context(|| format!("cannot write `{}`", path.display()))?;
        keys::create(&store, secret.as_ref(), &new).await?;
        println!("wrote {}, the key of the {role} `{name}`", path.display());
    }
    store.close().await;
    private_file::write(&folder.join(Profile::FILE), serde_yaml::to_string(&profile)?.trim_end())?;
    Ok(profile)
}

fn is_on_path(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .any(|folder| folder.join(program).is_file())
}

/// Writes a systemd user unit, and says how to start it.
fn keep_running(dir: &Path) -> anyhow::Result<String> {
    let by_hand = format!("run `sayso serve` in {}", shell_quoted(&dir.to_string_lossy()));
    let units = Profile::folder().and_then(|folder| Some(folder.parent()?.join("systemd/user")));
    let Some(units) = units.filter(|_| cfg!(target_os = "linux")) else {
        return Ok(format!("keep the server running: {by_hand}"));
    };
    let escaped = |path: &Path| path.to_string_lossy().replace('%', "%%");
    let (folder, program) =
        (escaped(dir), json::to_text(&escaped(&std::env::current_exe()?).replace('$', "$$")));
    let unit = format!(
        "[Unit]\nDescription=Sayso\n\n[Service]\nWorkingDirectory={folder}\nExecStart={program} serve\nRestart=on-failure\n\n[Install]\nWantedBy=default.target\n"
    );
    std::fs::create_dir_all(&units)?;
    let file = units.join("sayso.service");
    init::write_new(&file, &unit)?;
    if !std::fs::read_to_string(&file)?.contains(&format!("WorkingDirectory={folder}\n")) {
        return Ok(format!(
            "`{}` starts a server in another folder; change its `WorkingDirectory`, or {by_hand}",
            file.display()
        ));
    }
    Ok(format!(
        "keep the server running, since the hooks block every call without it:\n     systemctl --user enable --now sayso && loginctl enable-linger\n   or {by_hand}"
    ))
}

/// Runs the server for as long as one request takes, unless it is running already.
async fn test(config: Config, profile: &Profile) -> anyhow::Result<()> {
    let client = Connection::from(profile).client()?;
    let is_running = tokio::net::TcpStream::connect(config.listen).await.is_ok();
    let ask = async {
        while tokio::net::TcpStream::connect(profile.url.socket_addrs(|| None)?.as_slice()).await.is_err() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let mut permission = client
            .request(&Request::parse(TEST_REQUEST)?, None)
            .await
            .context("is another program listening there? --listen names another address")?;
        if permission.status == Status::Pending {
            println!("\nA test request is on its way to your phone. Tap Approve.");
            permission = client.settled(&permission).await?;
        }
        println!("the test request was {}", visible(&permission.outcome()));
        tokio::time::sleep(LAST_MOMENT).await;
        anyhow::Ok(())
    };
    tokio::select! {
        outcome = ask => outcome,
        outcome = serve(config), if !is_running => outcome.and_then(|()| bail!("the test was interrupted")),
    }
}
