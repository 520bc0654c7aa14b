//! `sayso doctor`: checks a set-up, and names the cure for each fault.

use std::io::{self, Write as _};

use futures_util::future::OptionFuture;
use serde::Serialize;

use super::Outcome;
use super::settings::Settings;
use crate::model::json;
use crate::server::auth::identity::{Provider, Workloads};
use crate::server::config::Config;
use crate::server::notify::{self, Failure, Notifiers};
use crate::server::run::secrets;
use crate::server::store::{Location, Store};
use crate::system::policy_files;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Also send a test message to every chat, mailbox and webhook
    #[arg(long)]
    send_test: bool,
    /// A policy file, or a folder of them [default: policies]
    #[arg(long, value_name = "PATH")]
    policies: Option<String>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    result: Health,
    message: String,
    help: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum Health {
    Ok,
    Warning,
    Failed,
}

impl Health {
    /// A line of `report` that starts with `help:` is the cure.
    fn of(self, check: &'static str, report: impl ToString) -> Finding {
        let report = report.to_string();
        let (message, help) =
            report.rsplit_once("\nhelp: ").map_or((&*report, None), |(message, help)| (message, Some(help)));
        Finding { check, result: self, message: message.trim_end().to_owned(), help: help.map(str::to_owned) }
    }
}

pub(super) async fn run(Args { send_test, policies, json, settings }: Args) -> anyhow::Result<Outcome> {
    let findings = match settings.load([("policies", policies)]) {
        Ok(config) => examine(&config, send_test).await?,
        Err(error) => vec![
            Health::Failed
                .of("config", format!("{error}\nhelp: correct it, and run this again for the other checks")),
        ],
    };
    let is_healthy = findings.iter().all(|finding| finding.result != Health::Failed);
    let mut output = io::stdout().lock();
    if json {
        writeln!(output, "{}", json::to_text(&serde_json::json!({"ok": is_healthy, "findings": findings})))?;
    } else {
        let indent = format!("\n{:19}", "");
        for Finding { check, result, message, help } in findings {
            let help = help.map(|help| format!("\nhelp: {help}")).unwrap_or_default();
            writeln!(output, "{result:9}{check:10}{}", (message + &help).replace('\n', &indent))?;
        }
    }
    Ok(if is_healthy { Outcome::Success } else { Outcome::Negative })
}

async fn examine(config: &Config, send_test: bool) -> anyhow::Result<Vec<Finding>> {
    let notifiers = Notifiers::open(config)?;
    let (store, database) = open(config).await;
    let (health, identities, channels) = tokio::join!(
        OptionFuture::from(store.as_ref().map(|store| database_health(config, store))),
        identities(config),
        notifiers.examine(config, store.as_ref(), send_test),
    );
    OptionFuture::from(store.as_ref().map(Store::close)).await;
    let channels = channels.into_iter().map(|(channel, finding)| match finding {
        Ok(report) => Health::Ok.of(channel.as_str(), report),
        Err(Failure { cause, cure, .. }) => {
            Health::Failed.of(channel.as_str(), format!("{cause}\nhelp: {cure}"))
        }
    });
    Ok([configuration(config, &notifiers), health.unwrap_or(database), policies(config), identities?]
        .into_iter()
        .flatten()
        .chain(channels)
        .collect())
}

fn configuration(config: &Config, notifiers: &Notifiers) -> Vec<Finding> {
    let source = config.file.as_ref().map_or_else(
        || "no file; using the defaults".to_owned(),
        |file| format!("read `{}`", file.display()),
    );
    let has_local_links = !notifiers.is_empty() && config.public_url.is_none();
    let warnings = has_local_links
        .then_some(
            "links in messages are made from `listen`, which a phone may not reach\nhelp: set `public_url`",
        )
        .into_iter()
        .chain(notify::config_warnings(config))
        .chain(config.warnings.iter().map(String::as_str))
        .map(|text| Health::Warning.of("config", text));
    std::iter::once(Health::Ok.of("config", source)).chain(warnings).collect()
}

/// The store, or the finding that says why there is none.
async fn open(config: &Config) -> (Option<Store>, Vec<Finding>) {
    let location = &config.database;
    if matches!(location, Location::Sqlite(path) if !path.exists()) {
        let help =
            "`sayso serve` creates it; if it has run, pass its `--config`, `--data-dir` or `--database`";
        return (
            None,
            vec![Health::Warning.of("database", format!("there is no {location} yet\nhelp: {help}"))],
        );
    }
    match Store::open(location).await {
        Ok(store) => (Some(store), Vec::new()),
        Err(error) => (None, vec![Health::Failed.of("database", error)]),
    }
}

async fn database_health(config: &Config, store: &Store) -> Vec<Finding> {
    let location = &config.database;
    let probe = async {
        store.check_room().await?;
        store.read().await?.durability_settings_off().await
    };
    let mut findings = match probe.await {
        Ok(settings_off) => {
            let risk = |name: &String| {
                format!(
                    "`{name}` is off, so a crash can forget that a token was used\nhelp: set `{name} = on` in PostgreSQL"
                )
            };
            let warnings = settings_off.iter().map(|name| Health::Warning.of("database", risk(name)));
            std::iter::once(Health::Ok.of("database", format!("can write to the {location}")))
                .chain(warnings)
                .collect()
        }
        Err(error) => {
            let help = "check that it is not read-only, and that its disk has room";
            vec![
                Health::Failed
                    .of("database", format!("cannot write to the {location}: {error}\nhelp: {help}")),
            ]
        }
    };
    findings.push(match secrets::in_use(config, store).await {
        Ok(Ok(_)) => Health::Ok.of("secret", "it is the one that this database is used with"),
        Ok(Err(problem @ secrets::SecretUnavailable::NeverServed)) => {
            Health::Warning.of("secret", problem.to_string())
        }
        Ok(Err(problem)) => Health::Failed.of("secret", problem.to_string()),
        Err(error) => Health::Failed
            .of("secret", format!("{error:#}\nhelp: run this as the server's user, or set SAYSO_SECRET")),
    });
    findings.extend(nodes(store).await);
    findings
}

/// Nothing where no node reports, as on SQLite.
async fn nodes(store: &Store) -> Option<Finding> {
    Some(match store.nodes().await {
        Ok(nodes) if nodes.count() == 0 => return None,
        Ok(nodes) if nodes.disagree() => {
            let help =
                "give every node the same policy files, and look in their logs for a reload that failed";
            Health::Warning.of("nodes", format!("they decide by different policies: {nodes}\nhelp: {help}"))
        }
        Ok(nodes) if nodes.by_revision().len() > 1 => {
            Health::Ok.of("nodes", format!("a reload is under way: {nodes}"))
        }
        Ok(nodes) => Health::Ok.of("nodes", nodes),
        Err(error) => {
            Health::Failed.of("nodes", format!("cannot list them: {error}\nhelp: check the database"))
        }
    })
}

async fn identities(config: &Config) -> anyhow::Result<Vec<Finding>> {
    let judged = |check: &'static str, finding: Result<String, String>| match finding {
        Ok(report) => Health::Ok.of(check, report),
        Err(report) => Health::Failed.of(check, report),
    };
    let mut findings: Vec<Finding> = Vec::new();
    let has_accounts = config.approvers.values().any(|approver| approver.account.is_known());
    if let Some(sso) = &config.sso {
        findings.push(judged("sso", Provider::new(sso, &config.base_url(config.listen))?.examine(sso).await));
        if config.public_url.is_none() {
            findings.push(
                Health::Warning
                    .of("sso", "the redirect address is made from `listen`\nhelp: set `public_url`"),
            );
        }
        if sso.groups.is_empty() && !has_accounts {
            let help = "set `sso.groups`, or an approver's `sso_subject` or `sso_email`";
            findings.push(Health::Warning.of("sso", format!("nobody can sign on\nhelp: {help}")));
        }
    } else if has_accounts {
        findings.push(
            Health::Warning
                .of("sso", "approvers have accounts, but there is no provider\nhelp: set `sso.issuer`"),
        );
    }
    for rule in config.workloads.iter().filter(|rule| rule.name.starts_with_a_claim()) {
        let warning = format!("a token of {} could spell any agent's name", rule.authority);
        findings.push(
            Health::Warning.of("workload", warning + "\nhelp: start `name` with fixed text, as in `ci-`"),
        );
    }
    let workloads = Workloads::new(&config.workloads).examine().await;
    findings.extend(workloads.into_iter().map(|finding| judged("workload", finding)));
    Ok(findings)
}

fn policies(config: &Config) -> Vec<Finding> {
    let path = config.policies.display();
    let set = match policy_files::load(&config.policies) {
        Ok(set) => set,
        Err(error) => {
            return vec![
                Health::Failed
                    .of("policies", format!("{error}\nhelp: correct this until `sayso check {path}` passes")),
            ];
        }
    };
    let loaded = match set.policies().len() {
        0 => Health::Warning.of(
            "policies",
            format!(
                "none in `{path}`, so every request is denied\nhelp: `sayso init` writes some to start from"
            ),
        ),
        count => Health::Ok.of("policies", format!("{count} in `{path}`, revision {}", set.revision())),
    };
    let lints = set.warnings().len() + set.lint_approvers(&config.known_approvers()).len();
    let linted = (lints > 0).then(|| format!("warnings: {lints}\nhelp: `sayso check {path}` explains them"));
    let unreachable = notify::unreachable_warning(config, &set).map(|warning| {
        format!("{warning}\nhelp: set up a channel for their approvers, or write `channels: [web]` under `approval`")
    });
    let warnings = linted.into_iter().chain(unreachable).map(|text| Health::Warning.of("policies", text));
    std::iter::once(loaded).chain(warnings).collect()
}
