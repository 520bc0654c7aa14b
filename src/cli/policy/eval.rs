//! `sayso eval`: decides requests with no server.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, bail, ensure};
use jiff::tz::TimeZone;

use super::settings::ConfigArgs;
use super::{DEFAULT_AGENT, Outcome, load_or_report, print, requests, text};
use crate::cli::labels::LabelArgs;
use crate::model::text::visible;
use crate::model::{Object, Value, encoding, json};
use crate::policy::{DecisionReport, Facts, History, Request, cases};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// One JSON request, or JSON Lines [default: standard input]
    file: Option<PathBuf>,
    /// A policy file, or a folder of them [default: the configured policies]
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    /// The agent that asks
    #[arg(long, value_name = "NAME", default_value = DEFAULT_AGENT)]
    agent: String,
    #[command(flatten)]
    labels: LabelArgs,
    /// Decide as of this time, such as 2030-01-31T18:00:00Z [default: now]
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Apply limits, counting what earlier lines were granted. A line may give its own `agent_id` and `now`
    #[arg(long)]
    stateful: bool,
    /// Show what each policy made of the request
    #[arg(long)]
    explain: bool,
    /// Print one JSON decision a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    config: ConfigArgs,
}

pub(super) fn run(arguments: &Args) -> anyhow::Result<Outcome> {
    let settings = arguments.config.load(arguments.policies.as_deref())?;
    let now = match &arguments.now {
        None => SystemTime::now(),
        Some(text) => cases::parse_time(text, &settings.zone)
            .with_context(|| format!("`{text}` is not a time; write `--now` like `2030-01-31T18:00:00Z`"))?,
    };
    let Some(set) = load_or_report(&settings.path)? else { return Ok(Outcome::Negative) };
    let labels = arguments.labels.collect()?;
    let (mut history, mut clock) = (History::default(), arguments.now.is_some().then_some(now));

    let input = read_input(arguments.file.as_deref())?;
    let mut invalid = 0;
    for (line, text) in requests::split(&input) {
        let read = Request::parse(text).map_err(anyhow::Error::from).and_then(|request| {
            let mut agent = arguments.agent.clone();
            if arguments.stateful
                && let Value::Object(fields) = json::parse(text)?
            {
                agent = agent_of_line(&fields)?.unwrap_or(agent);
                clock = Some(time_of_line(&fields, clock, &settings.zone)?.unwrap_or(now));
            }
            Ok((request, agent))
        });
        let output = match read {
            Ok((request, agent)) => {
                let facts =
                    Facts::new(&agent, clock.unwrap_or(now)).with_labels(&labels).in_zone(&settings.zone);
                let explanation = arguments.explain.then(|| set.explain(&request, &facts));
                let decision = match arguments.stateful {
                    true => history.play(&set, (&request, &facts), &settings.token_rules, false),
                    false => set.decide(&request, &facts),
                };
                let report = decision.report(&request, &settings.token_rules);
                let report = DecisionReport { explanation, ..report };
                if arguments.json { json::to_text(&report) } else { text::decision(&report).join("\n") }
            }
            Err(error) => {
                invalid += 1;
                eprintln!("error: the request on line {line}: {}", visible(&error.to_string()));
                if !arguments.json {
                    continue;
                }
                // Keeps each line of output beside its line of input.
                serde_json::json!({"error": error.to_string(), "line": line}).to_string()
            }
        };
        if !print(&(output + "\n"))? {
            break;
        }
    }
    ensure!(invalid == 0, "{} could not be decided", text::count(invalid, "request", "requests"));
    Ok(Outcome::Success)
}

fn agent_of_line(fields: &Object) -> anyhow::Result<Option<String>> {
    let read = |name: &Value| {
        name.as_text().map(str::to_owned).with_context(|| format!("`agent_id` is {name}, not text"))
    };
    fields.get("agent_id").filter(|name| !name.is_null()).map(read).transpose()
}

/// The time that a line gives under `now`, which is no part of a request, or else the clock's.
fn time_of_line(
    fields: &Object,
    clock: Option<SystemTime>,
    zone: &TimeZone,
) -> anyhow::Result<Option<SystemTime>> {
    let Some(written) = fields.get("now").filter(|written| !written.is_null()) else { return Ok(clock) };
    let time = (written.as_text().and_then(|text| cases::parse_time(text, zone)))
        .with_context(|| format!("`now` is {written}; write a time like \"2030-01-31T18:00:00Z\""))?;
    ensure!(
        Some(time) >= clock,
        "`now` is {written}, which is before `--now` or an earlier line; put the oldest first"
    );
    Ok(Some(time))
}

fn read_input(file: Option<&Path>) -> anyhow::Result<String> {
    const EXAMPLE: &str = r#"name a file, or pipe in JSON such as {"action": "email.send"}"#;
    let mut bytes: Vec<u8> = Vec::new();
    let name = match file.filter(|&file| file != "-") {
        Some(file) => {
            bytes = std::fs::read(file).with_context(|| format!("cannot read `{}`", file.display()))?;
            format!("`{}`", file.display())
        }
        None if file.is_none() && io::stdin().is_terminal() => bail!("no request was given; {EXAMPLE}"),
        None => {
            io::stdin().read_to_end(&mut bytes).context("cannot read standard input")?;
            "standard input".to_owned()
        }
    };
    let input = encoding::decode(&bytes).with_context(|| format!("cannot read {name}"))?;
    ensure!(!input.trim().is_empty(), "{name} holds no request; {EXAMPLE}");
    Ok(input)
}
