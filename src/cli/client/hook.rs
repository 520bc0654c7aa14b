//! `sayso hook`. A host blocks the call on exit status 2, which is what any error here ends with.

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use futures_util::FutureExt as _;

use super::connection::Connection;
use super::{Outcome, block_on, output, parse_duration};
use crate::agent::hook::{self, CHECK_EVENT, HOSTS, Hook, Host, Launch, Verdict};
use crate::model::duration;
use crate::model::text::visible;

#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The program that runs the agent
    #[arg(value_parser = host_parser())]
    host: &'static dyn Host,
    /// Add this hook to the host's settings, keeping everything else in them
    #[arg(long, group = "task")]
    install: bool,
    /// Take it out of them again
    #[arg(long, group = "task")]
    uninstall: bool,
    /// Exit with 0 only if it is installed and trusted, and reaches the server
    #[arg(long, group = "task")]
    check: bool,
    /// Print the settings instead of installing them
    #[arg(long, group = "task")]
    print_settings: bool,
    /// Block the call after this long. Keep it below the host's time-out [default: 9m, or less than a minute where the host's own is]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// Let the host still show its own permission prompt for a call that Sayso approved
    #[arg(long)]
    keep_prompts: bool,
    /// The folder in which the agent may work [default: the one that the host was started in]
    #[arg(long, value_name = "DIR")]
    project: Option<PathBuf>,
    /// Withdraw this request if standard input closes with nothing on it
    #[arg(long, group = "task", hide = true)]
    watch: Option<uuid::Uuid>,
    #[command(flatten)]
    connection: Connection,
}

pub(in crate::cli) fn host_parser() -> impl TypedValueParser<Value = &'static dyn Host> {
    let find = |name: String| HOSTS.into_iter().find(|host| host.name() == name).ok_or("no such host");
    PossibleValuesParser::new(HOSTS.map(Host::name)).try_map(find)
}

impl Args {
    pub(in crate::cli) fn usual(host: &'static dyn Host, connection: Connection) -> Self {
        let (install, uninstall, check, print_settings, keep_prompts) = Default::default();
        Self {
            host,
            install,
            uninstall,
            check,
            print_settings,
            wait: None,
            keep_prompts,
            project: None,
            watch: None,
            connection,
        }
    }

    pub(super) fn run(self) -> anyhow::Result<Outcome> {
        if self.check {
            return self.check().map(|()| Outcome::Success).or_else(|problem| {
                eprintln!("{} is not guarded: {problem:#}", self.host.name());
                Ok(Outcome::Negative)
            });
        } else if self.install {
            self.install()?.iter().for_each(|step| eprintln!("one step is yours to take: {step}"));
            eprintln!(
                "start {} anew; `sayso hook {} --check` says whether it is guarded",
                self.host.program(),
                self.host.name()
            );
        } else if let Some(id) = self.watch {
            let client = self.connection.client()?;
            block_on(hook::watch(&client, id).map(Ok))?;
        } else if self.uninstall {
            self.uninstall()?;
        } else if self.print_settings {
            self.print_settings()?;
        } else {
            failing_closed(|| self.answer()).inspect_err(|error| self.explain(error))?;
        }
        Ok(Outcome::Success)
    }

    fn answer(&self) -> anyhow::Result<()> {
        let wait = self.wait.unwrap_or(self.host.default_wait());
        let hook =
            Hook { host: self.host, project: self.project.clone(), wait, keeps_prompts: self.keep_prompts };
        if let Some(answer) = block_on(hook.answer(self.connection.client()))? {
            writeln!(std::io::stdout(), "{answer}")?;
        }
        Ok(())
    }

    fn explain(&self, error: &anyhow::Error) {
        if let Some(answer) =
            self.host.answer(&Verdict::Deny(error.to_string()), false).filter(|_| self.host.hides_errors())
        {
            let _ = writeln!(std::io::stdout(), "{answer}");
        }
    }

    fn launch(&self) -> anyhow::Result<Launch> {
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

    /// A key file that cannot be used should show now, not as the agent's first blocked call.
    fn step_for_the_key(&self) -> anyhow::Result<Option<String>> {
        if self.connection.key_file(false)?.is_some() {
            return self.connection.client().map(|_| None);
        }
        Ok(Some(
            "start the host with an agent's key in SAYSO_KEY, or run this again with --key-file".to_owned(),
        ))
    }

    fn print_settings(&self) -> anyhow::Result<()> {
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

    /// Gives the steps that only the user may take.
    pub(in crate::cli) fn install(&self) -> anyhow::Result<Vec<String>> {
        let (home, step) = (home()?, self.step_for_the_key()?);
        for setting in self.host.settings(&home, &self.launch()?) {
            output::print(
                &setting.install(self.host)?.unwrap_or_else(|| format!("kept  {}", setting.path.display())),
            )?;
        }
        Ok(self.host.obstacles(&home)?.into_iter().chain(step).collect())
    }

    fn uninstall(&self) -> anyhow::Result<()> {
        let mut reports: Vec<String> = Vec::new();
        for setting in self.host.settings(&home()?, &self.launch()?) {
            reports.extend(setting.uninstall(self.host)?);
        }
        Ok(output::print(&if reports.is_empty() {
            "the hook was not installed".to_owned()
        } else {
            reports.join("\n")
        })?)
    }

    /// Runs the installed command as the host would, so that its own program, address and key are tried.
    fn check(&self) -> anyhow::Result<()> {
        let (home, name) = (home()?, self.host.name());
        let settings = self.host.settings(&home, &self.launch()?);
        let command =
            settings.first().map(|setting| setting.installed_command(self.host)).transpose()?.flatten();
        let command = command
            .with_context(|| format!("the hook is not installed; run `sayso hook {name} --install`"))?;
        let wait = command.split(' ').skip_while(|word| *word != "--wait").nth(1);
        let wait = wait.and_then(|wait| duration::parse(wait).ok()).unwrap_or(Launch::USUAL_WAIT);
        if let Some(setting) = self.host.settings(&home, &Launch { wait, ..self.launch()? }).first() {
            ensure!(
                setting.is_intact(self.host)?,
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
        Ok(output::print(&format!("{name} is guarded, and asks as the agent `{}`", visible(&agent)))?)
    }
}

pub(in crate::cli) fn home() -> anyhow::Result<PathBuf> {
    std::env::home_dir().context("the home folder is unknown; set HOME")
}

fn absolute(path: &Path) -> anyhow::Result<String> {
    let path = std::path::absolute(path)?;
    Ok(path.to_str().with_context(|| format!("`{}` is not UTF-8", path.display()))?.to_owned())
}

/// Turns a panic into an error too: it would exit with 101, and the host would run the call.
fn failing_closed(work: impl FnOnce() -> anyhow::Result<()>) -> anyhow::Result<()> {
    let outcome =
        panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("the hook crashed")));
    outcome.map_err(|error| anyhow!("Sayso blocked this call: {}", visible(&format!("{error:#}"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        let error = failing_closed(|| panic!("a fault")).unwrap_err();
        assert_eq!(error.to_string(), "Sayso blocked this call: the hook crashed");
    }
}
