//! Settings. Flags win over `SAYSO_*` variables, which win over the file.

pub(crate) mod channels;
mod environment;
pub(crate) mod profile;
mod section;
pub(crate) mod slack;
mod sources;
pub(crate) mod sso;
pub(crate) mod workloads;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::tz::TimeZone;
use secrecy::{ExposeSecret as _, SecretString};
use tracing::Level;
use url::Url;

use crate::model::{Actor, Member, Review, encoding};
use crate::policy::{KnownApprovers, TokenRules};
use crate::server::secret::Secret;
use crate::server::store::Location;
use crate::system::outbound::is_loopback;
use channels::{Channels, Contact};
use environment::Environment;
use section::Section;
use sources::Sources;
use sso::{Account, Sso};
use workloads::Workload;

/// Looked for in the working folder when no file is named.
const USUAL_FILES: [&str; 2] = ["sayso.yaml", "config/sayso.yaml"];
const LOG_LEVELS: [(&str, Level); 4] =
    [("error", Level::ERROR), ("warn", Level::WARN), ("info", Level::INFO), ("debug", Level::DEBUG)];
const FROM_A_FILE: &str =
    "to read the file, write `{file: PATH}`, or add `_FILE` to the variable as in SAYSO_SECRET_FILE";
const MAX_FILE_BYTES: u64 = 1 << 20;

pub(crate) struct Config {
    /// The file that was read, if any.
    pub file: Option<PathBuf>,
    pub listen: SocketAddr,
    pub public_url: Option<Url>,
    pub policies: PathBuf,
    pub data_dir: PathBuf,
    pub database: Location,
    pub secret: Option<SecretString>,
    pub previous_secrets: Vec<SecretString>,
    pub timezone: TimeZone,
    pub tokens: TokenRules,
    pub approvals: Approvals,
    pub conversations: Conversations,
    pub limits: Limits,
    pub audit_retention: Option<Duration>,
    pub log: Log,
    pub approvers: BTreeMap<String, Approver>,
    pub channels: Channels,
    pub sso: Option<Sso>,
    pub workloads: Vec<Workload>,
    /// What looks like a mistake but stops nothing. A line that starts with `help:` is the cure.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub(crate) struct Approvals {
    pub timeout: Duration,
    pub denial_cooldown: Duration,
    pub email_links_need_sign_in: bool,
}

/// The settings under `conversations`.
#[derive(Clone, Copy)]
pub(crate) struct Conversations {
    /// The most that is kept of one result or message.
    pub max_bytes: u32,
    /// How long a conversation is quiet before their content is erased.
    pub keep: Duration,
}

/// The settings under `limits`. For the counts, zero turns the limit off.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub body_bytes: u32,
    pub requests_per_second: u32,
    pub pending_per_agent: u32,
    pub stored_bytes_per_day: u32,
    pub failed_sign_ins_per_minute: u32,
    pub waiters: u32,
    pub connections: u32,
    /// For a request's headers, and again for its body.
    pub read_timeout: Duration,
}

pub(crate) struct Log {
    pub level: Level,
    pub json: bool,
}

#[derive(Clone)]
pub(crate) struct Approver {
    pub groups: Vec<String>,
    pub contact: Contact,
    pub account: Account,
}

#[derive(Debug, thiserror::Error)]
#[error("the configuration is not valid:\n  {}", .0.join("\n  "))]
pub(crate) struct ConfigError(Vec<String>);

impl Config {
    pub(crate) fn load(file: Option<&Path>) -> Result<Self, ConfigError> {
        Self::load_with_flags(file, BTreeMap::new())
    }

    /// `flags` holds values from the command line, by the name of the setting.
    pub(crate) fn load_with_flags(
        file: Option<&Path>,
        flags: BTreeMap<&'static str, String>,
    ) -> Result<Self, ConfigError> {
        let environment = Environment::of_process();
        let file = file
            .map(Path::to_owned)
            .or_else(|| environment.setting("SAYSO_CONFIG").map(PathBuf::from))
            .or_else(Self::usual_file);
        let name = file.as_ref().map(|path| path.display().to_string()).unwrap_or_default();
        let text = file
            .as_deref()
            .map(read_file)
            .transpose()
            .map_err(|problem| ConfigError(vec![format!("{name}: {problem}")]))?;
        let sources = Sources::new(name, text.unwrap_or_default(), environment, flags);
        section::read_root(sources, |root| Self::read(root, file)).map_err(ConfigError)
    }

    pub(crate) fn usual_file() -> Option<PathBuf> {
        USUAL_FILES.iter().map(PathBuf::from).find(|path| path.exists())
    }

    pub(crate) fn token_rules(&self) -> TokenRules {
        self.tokens
    }

    pub(crate) fn known_approvers(&self) -> KnownApprovers {
        let people =
            self.approvers.iter().map(|(name, approver)| (name.clone(), approver.groups.clone())).collect();
        KnownApprovers {
            people,
            open_groups: self.sign_on_groups().cloned().collect(),
            default_timeout: self.approvals.timeout,
        }
    }

    /// The names under which a policy can ask for this person. Being named after a group is not being in it.
    pub(crate) fn audiences_of<'a>(
        &'a self,
        Member { name, groups }: Member<'a>,
    ) -> impl Iterator<Item = &'a str> {
        let configured = self.approvers.get(name).into_iter().flat_map(|approver| &approver.groups);
        let signed_on = groups.iter().filter(|group| self.sign_on_groups().any(|own| own == *group));
        let groups = configured.chain(signed_on).map(String::as_str);
        groups.chain((!self.is_group(name)).then_some(name)).chain([Review::EVERYONE])
    }

    pub(crate) fn is_group(&self, name: &str) -> bool {
        let configured = self.approvers.values().flat_map(|approver| &approver.groups);
        configured.chain(self.sign_on_groups()).any(|group| group == name)
    }

    fn sign_on_groups(&self) -> impl Iterator<Item = &String> {
        self.sso.iter().flat_map(Sso::own_groups)
    }

    /// The start of every link, with no final slash. `address` is where the server listens.
    pub(crate) fn base_url(&self, address: SocketAddr) -> String {
        match &self.public_url {
            Some(url) => url.as_str().trim_end_matches('/').to_owned(),
            None => local_url(address),
        }
    }

    fn read(root: &mut Section<'_>, file: Option<PathBuf>) -> Self {
        let data_dir: PathBuf = root.parse("data_dir").unwrap_or_else(|| ".sayso".into());
        let approvers = read_approvers(root);
        let secret = root.value("secret", server_secret);
        let secret_is_a_path =
            secret.as_ref().is_some_and(|secret| Path::new(secret.expose_secret()).is_file());
        let path_warning = secret_is_a_path.then(|| {
            format!("`secret` is the path of a file, and that path itself is used as the secret\nhelp: {FROM_A_FILE}")
        });
        Self {
            file,
            listen: root.value("listen", listen_address).unwrap_or(([127, 0, 0, 1], 8080).into()),
            public_url: root.value("public_url", http_url),
            policies: root.parse("policies").unwrap_or_else(|| "policies".into()),
            database: root
                .value("database", Location::parse)
                .unwrap_or_else(|| Location::Sqlite(data_dir.join("sayso.db"))),
            data_dir,
            secret,
            previous_secrets: root.list("previous_secrets", server_secret),
            timezone: root.value("timezone", time_zone).unwrap_or(TimeZone::UTC),
            tokens: root.section("tokens", read_tokens),
            approvals: root.section("approvals", |approvals| Approvals {
                timeout: approvals.period("timeout").unwrap_or(Duration::from_mins(15)),
                denial_cooldown: approvals.duration("denial_cooldown").unwrap_or(Duration::from_mins(5)),
                email_links_need_sign_in: approvals.flag("email_links_need_sign_in"),
            }),
            conversations: root.section("conversations", |conversations| Conversations {
                max_bytes: conversations.count("max_bytes").unwrap_or(256 << 10),
                keep: conversations.period("keep").unwrap_or(Duration::from_hours(24)),
            }),
            limits: root.section("limits", read_limits),
            audit_retention: root.section("audit", |audit| audit.period("retention")),
            log: root.section("log", |log| Log {
                level: log.choice("level", &LOG_LEVELS).unwrap_or(Level::INFO),
                json: log.choice("format", &[("text", false), ("json", true)]).unwrap_or(false),
            }),
            channels: Channels::read(root, &approvers),
            sso: Sso::read(root, &approvers),
            workloads: root.sections("workloads", workloads::read).into_iter().flatten().collect(),
            approvers,
            warnings: path_warning.into_iter().chain(root.unknown_variables()).collect(),
        }
    }
}

/// How this machine reaches a server that listens on `address`.
pub(crate) fn local_url(address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        format!("http://127.0.0.1:{}", address.port())
    } else {
        format!("http://{address}")
    }
}

fn read_file(path: &Path) -> Result<String, String> {
    use std::io::Read as _;
    let mut bytes: Vec<u8> = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| format!("cannot read the file: {error}"))? as u64 > MAX_FILE_BYTES {
        return Err(format!("the file is larger than the limit of {MAX_FILE_BYTES} bytes"));
    }
    encoding::decode(&bytes).map_err(|error| error.to_string())
}

fn read_tokens(tokens: &mut Section<'_>) -> TokenRules {
    let defaults = TokenRules::default();
    TokenRules {
        default_ttl: tokens.period("default_ttl").unwrap_or(defaults.default_ttl),
        max_ttl: tokens.period("max_ttl").unwrap_or(defaults.max_ttl),
    }
}

fn read_limits(limits: &mut Section<'_>) -> Limits {
    Limits {
        body_bytes: limits.count("body_bytes").unwrap_or(1 << 20),
        requests_per_second: limits.count("requests_per_second").unwrap_or(1_000),
        pending_per_agent: limits.count("pending_per_agent").unwrap_or(100),
        stored_bytes_per_day: limits.count("stored_bytes_per_day").unwrap_or(0),
        failed_sign_ins_per_minute: limits.count("failed_sign_ins_per_minute").unwrap_or(60),
        waiters: limits.count("waiters").unwrap_or(20_000),
        connections: limits.count("connections").unwrap_or(30_000),
        read_timeout: limits.period("read_timeout").unwrap_or(Duration::from_secs(30)),
    }
}

fn read_approvers(root: &mut Section<'_>) -> BTreeMap<String, Approver> {
    let approvers: BTreeMap<String, Approver> = root.named_sections("approvers", |approver| Approver {
        groups: approver.list("groups", plain_name),
        contact: Contact::read(approver),
        account: Account::read(approver),
    });
    for approver in approvers.keys() {
        if let Err(problem) = Actor::check_name(approver) {
            root.refuse("approvers", &problem);
        }
        if approvers.values().any(|other| other.groups.contains(approver)) {
            root.refuse("approvers", &format!("`{approver}` is both a person and a group; rename one"));
        }
    }
    approvers
}

fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let numeric =
        text.strip_prefix("localhost:").map_or_else(|| text.to_owned(), |port| format!("127.0.0.1:{port}"));
    numeric.parse().map_err(|_| format!("`{text}` is not an address and port, such as `127.0.0.1:8080`"))
}

/// The error does not repeat the URL, whose path may be a credential.
pub(crate) fn http_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| "must be a URL that starts with `https://` or `http://`".to_owned())
}

/// An address whose answers decide who gets in.
pub(crate) fn secure_url(text: &str) -> Result<Url, String> {
    let url =
        http_url(text).ok().filter(|url| url.scheme() == "https" || url.host_str().is_some_and(is_loopback));
    url.ok_or_else(|| "must be a URL that starts with `https://`, unless it is on this machine".to_owned())
}

fn not_empty(text: &str) -> Result<String, String> {
    if text.is_empty() { Err("must not be empty".to_owned()) } else { Ok(text.to_owned()) }
}

fn plain_name(text: &str) -> Result<String, String> {
    Actor::check_name(text).map(|()| text.to_owned())
}

fn server_secret(text: &str) -> Result<SecretString, String> {
    let secret = SecretString::from(text);
    if secret.expose_secret().chars().count() < Secret::MIN_CHARS {
        let help = if Path::new(text).is_file() { FROM_A_FILE } else { "`openssl rand -hex 32` makes one" };
        return Err(format!("must be {} characters or more; {help}", Secret::MIN_CHARS));
    }
    Ok(secret)
}

fn time_zone(name: &str) -> Result<TimeZone, String> {
    TimeZone::get(name)
        .map_err(|_| format!("`{name}` is not a time zone; use an IANA name such as `Europe/Paris`"))
}
