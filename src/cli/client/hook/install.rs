//! `--install`, `--uninstall` and `--print-settings`.

use std::path::{Path, PathBuf};

use anyhow::Context as _;

use super::Args;
use crate::agent::hook::{Launch, Ledger};
use crate::cli::client::output;
use crate::model::duration;

impl Args {
    pub(super) fn launch(&self) -> anyhow::Result<Launch> {
        let wait = self.wait.unwrap_or(Launch::USUAL_WAIT);
        let mut words =
            vec![absolute(&std::env::current_exe()?)?, "hook".to_owned(), self.host.name().to_owned()];
        words.extend(["--wait".to_owned(), duration::format(wait)]);
        words.extend(["--url".to_owned(), self.connection.url()?.as_str().trim_end_matches('/').to_owned()]);
        if let Some(path) = self.connection.key_file(false)? {
            words.extend(["--key-file".to_owned(), absolute(&path)?]);
        }
        if let Some(folder) = &self.project {
            words.extend(["--project".to_owned(), absolute(folder)?]);
        }
        words.extend(self.keep_prompts.then(|| "--keep-prompts".to_owned()));
        Ok(Launch { words, wait, keeps_prompts: self.keep_prompts })
    }

    /// What the user must still do about the key. A key file that cannot be used should show now, not as the agent's first blocked call.
    fn step_for_the_key(&self) -> anyhow::Result<Option<String>> {
        if self.connection.key_file(false)?.is_some() {
            return self.connection.client().map(|_| None);
        }
        Ok(Some(
            "start the host with an agent's key in SAYSO_KEY, or run this again with --key-file".to_owned(),
        ))
    }

    pub(super) fn print_settings(&self) -> anyhow::Result<()> {
        let step = self.step_for_the_key()?;
        // The text is the same wherever the home folder is.
        let settings = self.host.settings(&home().unwrap_or_else(|_| "~".into()), &self.launch()?);
        let setting = settings.first().context("the host has no settings")?;
        output::print(&setting.text())?;
        let verb = if setting.is_merged() { "merge this into" } else { "save this as" };
        eprintln!("{verb} {}, or let `--install` do it", setting.path.display());
        step.iter().for_each(|step| eprintln!("{step}"));
        Ok(())
    }

    /// Installs the hook, and gives the steps that only the user may take.
    pub(in crate::cli) fn install(&self) -> anyhow::Result<Vec<String>> {
        let (home, step) = (home()?, self.step_for_the_key()?);
        for setting in self.host.settings(&home, &self.launch()?) {
            output::print(
                &setting
                    .install(self.host.slot())?
                    .unwrap_or_else(|| format!("kept  {}", setting.path.display())),
            )?;
        }
        let mut steps = self.host.obstacles(&home)?;
        if steps.is_empty() {
            steps.extend(self.host.obstacle_to_reports(&home)?);
        }
        Ok(steps.into_iter().chain(step).collect())
    }

    pub(super) fn uninstall(&self) -> anyhow::Result<()> {
        let mut reports: Vec<String> = Vec::new();
        for setting in self.host.settings(&home()?, &self.launch()?) {
            reports.extend(setting.uninstall(self.host.slot())?);
        }
        Ledger::new(self.host, None).remove().context("cannot remove the hook's notes")?;
        Ok(output::print(&if reports.is_empty() {
            "the hook was not installed".to_owned()
        } else {
            reports.join("\n")
        })?)
    }
}

pub(in crate::cli) fn home() -> anyhow::Result<PathBuf> {
    std::env::home_dir().context("the home folder is unknown; set HOME")
}

fn absolute(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?;
    Ok(path.to_str().with_context(|| format!("`{}` is not UTF-8", path.display()))?.to_owned())
}
