//! `sayso eval`: decides requests with no server.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, bail, ensure};

use super::recording::{self, Line};
use super::settings::ConfigArgs;
use super::{Outcome, load_or_report, print, requests, text};
use crate::cli::labels::LabelArgs;
use crate::model::text::visible;
use crate::model::{encoding, json};
use crate::policy::{DecisionReport, Facts, History, Notice, cases};

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// One JSON request, or JSON Lines [default: standard input]
    file: Option<PathBuf>,
    /// A policy file, or a folder of them [default: the configured policies]
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    /// The agent that asks
    #[arg(long, value_name = "NAME", default_value = cases::DEFAULT_AGENT)]
    agent: String,
    #[command(flatten)]
    labels: LabelArgs,
    /// Decide as of this time, such as 2030-01-31T18:00:00Z [default: now]
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Play the lines in turn: limits apply, and earlier lines are the past. A line may give its own `agent_id` and `now`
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
        let read = match arguments.stateful {
            true => recording::read(text, &arguments.agent, &mut clock, (now, &settings.zone)),
            false => recording::read_request(text, &arguments.agent),
        };
        let id = format!("line {line}");
        let facts_of =
            |agent| Facts::new(agent, clock.unwrap_or(now)).with_labels(&labels).in_zone(&settings.zone);
        let output = match &read {
            Ok((agent, Line::Call(request, sequel))) => {
                let past = history.past_of(&set, request, &facts_of(agent));
                let facts = facts_of(agent).with_past(&past);
                let explanation = arguments.explain.then(|| set.explain(request, &facts));
                let decision = match arguments.stateful {
                    true => history.play(&set, (&id, request, &facts), &settings.token_rules, sequel),
                    false => set.decide(request, &facts),
                };
                let report = decision.report(request, &settings.token_rules);
                let report = DecisionReport { explanation, ..report };
                if arguments.json { json::to_text(&report) } else { text::decision(&report).join("\n") }
            }
            Ok((agent, Line::Notice { session, notice })) => {
                history.note((&id, session, &facts_of(agent)), notice);
                if !arguments.json {
                    continue;
                }
                let noted = if matches!(notice, Notice::Gap) { "gap" } else { "message" };
                serde_json::json!({"noted": noted, "line": line}).to_string()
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
