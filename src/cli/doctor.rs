//! `sayso doctor`

use super::Outcome;
use super::settings::Settings;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn run(Args { settings }: Args) -> anyhow::Result<Outcome> {
    settings.open_existing().await.map(|_| Outcome::Success)
}
