//! Answers the host about one tool call, and blocks it whatever goes wrong.

use std::io::Write as _;
use std::panic::{self, AssertUnwindSafe};

use anyhow::anyhow;

use super::Args;
use crate::agent::hook::{Hook, Ledger, Outcome};
use crate::cli::client::block_on;
use crate::model::text::visible;

impl Args {
    pub(super) fn guard(&self) -> anyhow::Result<()> {
        failing_closed(|| self.answer()).inspect_err(|error| self.explain(error))
    }

    fn answer(&self) -> anyhow::Result<()> {
        let wait = self.wait.unwrap_or(self.host.default_wait());
        let ledger = Ledger::new(self.host, self.connection.url().ok().as_ref());
        let hook = Hook {
            host: self.host,
            ledger,
            project: self.project.clone(),
            wait,
            keeps_prompts: self.keep_prompts,
        };
        if let Some(answer) = block_on(hook.answer(self.connection.client()))? {
            writeln!(std::io::stdout(), "{answer}")?;
        }
        Ok(())
    }

    fn explain(&self, error: &anyhow::Error) {
        if let Some(answer) =
            self.host.answer(&Outcome::Deny(error.to_string()), false).filter(|_| self.host.hides_errors())
        {
            let _ = writeln!(std::io::stdout(), "{answer}");
        }
    }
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
