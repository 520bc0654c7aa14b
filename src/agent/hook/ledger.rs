//! What the hook remembers between a host's events, as private files that hold ids and digests only.
//!
//! Hooks run side by side and may be killed, so each note is a file of its own, and none is shared.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use url::Url;
use uuid::Uuid;

use super::Host;
use crate::agent::report::Receipt;
use crate::model::{json, short_hash};
use crate::system::private_file;

/// How long a quiet conversation is known, and a scheduled prompt.
const LIFETIME: Duration = Duration::from_hours(30 * 24);
/// How long a call's result is awaited.
const CALL_LIFETIME: Duration = Duration::from_hours(24);
/// How many notes of one kind a folder holds.
const MAX_NOTES: usize = 1_000;

const CALL: &str = "call-";
const OWED: &str = "owed-";
const PARENT: &str = "parent";
const UNWANTED: &str = "unwanted";
const SCHEDULED: &str = "scheduled-";

/// One host's notes.
#[derive(Clone)]
pub(crate) struct Ledger {
    folder: PathBuf,
    /// Hooks for two servers may hear of the same conversation.
    server: String,
}

/// One conversation's notes.
pub(super) struct Notes {
    pub(super) session: String,
    folder: PathBuf,
}

/// A message or a gap that the server has yet to store.
pub(super) struct Debt {
    /// Its idempotency key, which sorts by time.
    pub(super) key: String,
    pub(super) is_gap: bool,
}

impl Debt {
    pub(super) fn new(is_gap: bool) -> Self {
        Self { key: Uuid::now_v7().simple().to_string(), is_gap }
    }

    fn name(&self) -> String {
        format!("{OWED}{}.{}", self.key, if self.is_gap { "gap" } else { "message" })
    }
}

impl Ledger {
    /// Below the home folder. The coding pack keeps the agent out of every `.sayso`.
    pub(crate) const FOLDER: &str = ".sayso/hooks";

    pub(crate) fn new(host: &dyn Host, server: Option<&Url>) -> Self {
        // With no home, every note fails, as it does in one that cannot be used.
        let home =
            std::env::home_dir().filter(|home| home.is_absolute()).unwrap_or_else(|| "/dev/null".into());
        let server = server.map(Url::to_string).unwrap_or_default();
        Self { folder: home.join(Self::FOLDER).join(host.name()), server }
    }

    /// Fails if notes cannot be kept.
    pub(crate) fn create(&self) -> io::Result<()> {
        private_file::open(&self.folder.join(".gitignore")).map(drop)
    }

    /// Forgets everything, and leaves no empty folder behind.
    pub(crate) fn remove(&self) -> io::Result<()> {
        if self.folder.exists() {
            std::fs::remove_dir_all(&self.folder)?;
        }
        self.folder.ancestors().skip(1).take(2).for_each(|folder| drop(std::fs::remove_dir(folder)));
        Ok(())
    }

    /// The conversation that an id belongs to: for a known subagent's, its parent's.
    pub(super) fn conversation(&self, id: &str) -> Notes {
        let own = self.notes(id);
        std::fs::read_to_string(own.folder.join(PARENT))
            .map_or(own, |parent| self.notes(parent.trim_end_matches('\n')))
    }

    /// Notes that a subagent with an id of its own is part of a conversation.
    pub(super) fn adopt(&self, subagent: &str, parent: &Notes) -> io::Result<()> {
        let path = self.notes(subagent).folder.join(PARENT);
        if subagent == parent.session || path.exists() {
            Ok(())
        } else {
            private_file::write(&path, &parent.session)
        }
    }

    /// Notes a prompt that the agent has the host submit later, perhaps in another conversation.
    pub(super) fn schedule(&self, prompt: &str) -> io::Result<()> {
        if live(&self.folder, SCHEDULED, LIFETIME)?.len() >= MAX_NOTES {
            return Err(io::Error::other("too many prompts are scheduled"));
        }
        private_file::write(&self.scheduled(prompt), "")
    }

    pub(super) fn was_scheduled(&self, prompt: &str) -> bool {
        self.scheduled(prompt).exists()
    }

    fn scheduled(&self, prompt: &str) -> PathBuf {
        self.folder.join(format!("{SCHEDULED}{}", short_hash([prompt.trim()])))
    }

    fn notes(&self, session: &str) -> Notes {
        Notes { session: session.to_owned(), folder: self.folder.join(short_hash([&self.server, session])) }
    }
}

impl Notes {
    /// Whether the hook has followed this conversation.
    pub(super) fn is_known(&self) -> bool {
        self.folder.is_dir()
    }

    /// Makes it known. Each new conversation clears out those that have gone quiet.
    pub(super) fn open(&self) -> io::Result<()> {
        if !self.is_known() {
            private_file::open(&self.folder.join(".gitignore"))?;
            self.folder.parent().map(|all| live(all, "", LIFETIME)).transpose()?;
        }
        Ok(())
    }

    /// Notes that a call is about to run. One with no receipts still counts, since its result could pass for a twin's.
    pub(super) fn expect(&self, call: &str, receipts: &[Receipt]) -> io::Result<()> {
        if (receipts.is_empty() && !self.is_known())
            || live(&self.folder, CALL, CALL_LIFETIME)?.len() >= MAX_NOTES
        {
            return Ok(());
        }
        self.open()?;
        let note = private_file::open(&self.folder.join(format!("{CALL}{call}-{}", Uuid::now_v7())))?;
        io::Write::write_all(&mut &note, json::to_text(receipts).as_bytes())
    }

    /// The receipts of the call that has ended, unless a twin is running too. Then neither is ever reported.
    pub(super) fn take(&self, call: &str) -> io::Result<Vec<Receipt>> {
        let mut running = live(&self.folder, CALL, CALL_LIFETIME)?;
        let is_complete = running.len() < MAX_NOTES;
        running.retain(|name| name.starts_with(&format!("{CALL}{call}-")));
        let paths: Vec<PathBuf> = running.iter().map(|name| self.folder.join(name)).collect();
        if let ([only], true) = (paths.as_slice(), is_complete) {
            let text = std::fs::read(only)?;
            std::fs::remove_file(only)?;
            return Ok(serde_json::from_slice(&text).unwrap_or_default());
        }
        for path in &paths {
            let _ = std::fs::OpenOptions::new().write(true).truncate(true).open(path);
        }
        let _ = paths.iter().find(|path| std::fs::remove_file(path).is_ok());
        Ok(Vec::new())
    }

    /// Notes a debt, before any attempt to pay it. A gap stands in for too many.
    pub(super) fn owe(&self, debt: &Debt) -> io::Result<()> {
        self.open()?;
        let older = self.debts()?;
        if let [.., last] = older.as_slice()
            && older.len() >= MAX_NOTES
        {
            private_file::open(
                &self.folder.join(Debt { key: format!("{}0", last.key), is_gap: true }.name()),
            )?;
            older.iter().for_each(|debt| self.paid(debt));
        }
        private_file::open(&self.folder.join(debt.name())).map(drop)
    }

    /// Oldest first.
    pub(super) fn debts(&self) -> io::Result<Vec<Debt>> {
        let read = |name: &String| {
            let (key, kind) = name.strip_prefix(OWED)?.split_once('.')?;
            Some(Debt { key: key.to_owned(), is_gap: kind == "gap" })
        };
        Ok(live(&self.folder, OWED, Duration::MAX)?.iter().filter_map(read).collect())
    }

    /// A note that stays is only sent again, and stored once.
    pub(super) fn paid(&self, debt: &Debt) {
        let _ = std::fs::remove_file(self.folder.join(debt.name()));
    }

    /// Whether a policy read messages when the last was sent.
    pub(super) fn wants_words(&self) -> bool {
        !self.folder.join(UNWANTED).exists()
    }

    pub(super) fn set_wants_words(&self, wanted: bool) {
        let path = self.folder.join(UNWANTED);
        let _ = if wanted { std::fs::remove_file(path) } else { private_file::open(&path).map(drop) };
    }
}

/// The sorted names in a folder that start with `prefix`. Those that have outlived `lifetime` are deleted.
fn live(folder: &Path, prefix: &str, lifetime: Duration) -> io::Result<Vec<String>> {
    let entries = match folder.read_dir() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut names: Vec<String> = Vec::new();
    for entry in entries {
        let entry = entry?;
        let Some(name) = entry.file_name().into_string().ok().filter(|name| name.starts_with(prefix)) else {
            continue;
        };
        let age = entry.metadata().ok().and_then(|file| file.modified().ok()?.elapsed().ok());
        if age.is_some_and(|age| age > lifetime) {
            let _ = std::fs::remove_file(entry.path()).or_else(|_| std::fs::remove_dir_all(entry.path()));
        } else {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}
