//! `sayso suggest`

mod draft;
mod find;

use std::io::Write as _;

use jiff::Timestamp;

use self::find::Suggestion;
use super::settings::Settings;
use super::{Outcome, moment};
use crate::model::json;
use crate::server::store::PermissionFilter;
use crate::system::policy_files;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only requests from this age (7d), date or time on [default: all]
    #[arg(long, value_name = "WHEN", value_parser = moment::parse)]
    since: Option<Timestamp>,
    /// Only this agent's requests
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// The fewest questions that a policy must have saved
    #[arg(long, value_name = "COUNT", default_value_t = 3)]
    at_least: usize,
    /// Print only what belongs in a policy file, or in its test file
    #[arg(long, value_enum, conflicts_with = "json")]
    only: Option<Part>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Part {
    Policies,
    Tests,
}

pub(super) async fn run(args: Args) -> anyhow::Result<Outcome> {
    let (config, store) = args.settings.open_existing().await?;
    let policies = policy_files::load(&config.policies)?;
    let filter = PermissionFilter { since: args.since, agent_id: args.agent, ..PermissionFilter::default() };
    let questions = find::questions(&store, filter).await?;
    let suggestions = find::suggest(&questions, &policies, &config.timezone, args.at_least);

    let all = |part: fn(&Suggestion) -> &str| suggestions.iter().map(part).collect::<Vec<&str>>().join("\n");
    let (policies, tests) = (all(|suggestion| &suggestion.policy), all(|suggestion| &suggestion.test));
    let text = match args.only {
        _ if args.json => json::to_text(&suggestions) + "\n",
        _ if suggestions.is_empty() => String::new(),
        Some(Part::Policies) => policies,
        Some(Part::Tests) => tests,
        None => format!("# For a policy file\n\n{policies}\n# For a test file\n\n{tests}"),
    };
    std::io::stdout().write_all(text.as_bytes())?;
    let saved: usize = suggestions.iter().map(|suggestion| suggestion.saved).sum();
    let approved = questions.iter().filter(|question| find::was_approved(question)).count();
    match saved {
        0 => eprintln!("nothing to suggest from {approved} approvals"),
        _ => eprintln!("these would have saved {saved} of {approved} approvals; nothing has been applied"),
    }
    Ok(Outcome::Success)
}
