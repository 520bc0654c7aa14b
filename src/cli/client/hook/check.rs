//! `--check`: whether the installed hook guards the host.

use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, bail, ensure};

use super::Args;
use super::install::home;
use crate::agent::hook::{CHECK_EVENT, Launch, Ledger, SettingsFile};
use crate::cli::client::{block_on, output};
use crate::model::duration;
use crate::model::text::visible;

impl Args {
    /// Runs the installed command as the host would, so that its own program, address and key are tried.
    pub(super) fn check(&self) -> anyhow::Result<()> {
        let (home, name) = (home()?, self.host.name());
        let settings = self.host.settings(&home, &self.launch()?);
        let command = settings
            .first()
            .map(|setting| setting.installed_command(self.host.slot()))
            .transpose()?
            .flatten();
        let command = command
            .with_context(|| format!("the hook is not installed; run `sayso hook {name} --install`"))?;
        let wait = command.split(' ').skip_while(|word| *word != "--wait").nth(1);
        let wait = wait.and_then(|wait| duration::parse(wait).ok()).unwrap_or(Launch::USUAL_WAIT);
        let settings = self.host.settings(&home, &Launch { wait, ..self.launch()? });
        if let Some(setting) = settings.first() {
            ensure!(
                setting.is_intact(self.host.slot())?,
                "the hook in `{}` is not as Sayso writes it, and may let calls through; run `sayso hook {name} --install`",
                setting.path.display()
            );
        }
        if let obstacles @ [_, ..] = self.host.obstacles(&home)?.as_slice() {
            bail!("{}", obstacles.join("; and "));
        }
        let mut hook = Command::new("sh")
            .args(["-c", &command])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        // A command that cannot start reads nothing, and says why.
        let _ = hook
            .stdin
            .take()
            .map(|mut input| write!(input, "{}", serde_json::json!({"hook_event_name": CHECK_EVENT})));
        let answer = hook.wait_with_output()?;
        let complaint = String::from_utf8_lossy(&answer.stderr);
        ensure!(
            answer.status.success(),
            "{}",
            visible(complaint.trim().trim_start_matches("error: Sayso blocked this call: "))
        );
        let agent: String =
            serde_json::from_slice(&answer.stdout).context("the installed command is not Sayso's hook")?;
        if self.connection.url.is_some()
            && let Ok(client) = self.connection.client()
        {
            block_on(async { Ok(client.recent().await?) })?;
        }
        output::print(&format!("{name} is guarded, and asks as the agent `{}`", visible(&agent)))?;
        if let Some(step) = self.step_for_reports(&home, &settings)? {
            output::print(&format!(
                "it reports nothing that rules on a conversation's past can rely on; {step}"
            ))?;
        }
        Ok(())
    }

    /// What the user must do before the host's results and prompts reach the server.
    fn step_for_reports(&self, home: &Path, settings: &[SettingsFile]) -> anyhow::Result<Option<String>> {
        for setting in settings.iter().filter(|setting| setting.is_comparable()) {
            for (event, _) in self.host.reported_events() {
                if !setting.is_intact(self.host.slot().at(event))? {
                    return Ok(Some(format!("run `sayso hook {} --install`", self.host.name())));
                }
            }
        }
        if let Err(error) = Ledger::new(self.host, None).create() {
            return Ok(Some(format!("let it write to `~/{}` ({error})", Ledger::FOLDER)));
        }
        self.host.obstacle_to_reports(home)
    }
}
