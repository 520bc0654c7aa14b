//! Applies edits to the policy files while the server runs.
//!
//! It polls the files' metadata. Unlike change events, that works the same for saves by rename,
//! swapped links and network mounts.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{anyhow, bail};
use futures_util::StreamExt as _;
use futures_util::stream::BoxStream;
use tokio::task::spawn_blocking;

use crate::model::Event;
use crate::policy::{PolicySet, Source};
use crate::server::app::{App, ReloadError};
use crate::server::audit::{self, Entry};
use crate::server::notify;
use crate::server::store::{self, Revision};
use crate::system::policy_files;

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// Files must rest this long before they are read, so that a save in several steps is taken whole.
const QUIET_PERIOD: Duration = Duration::from_millis(900);
const WARNINGS_LOGGED: usize = 20;

/// The policy files' metadata, which differs whenever their text may. `None` while they cannot be listed.
type Stamp = Option<Vec<FileStamp>>;

#[derive(Clone, PartialEq)]
struct FileStamp {
    path: PathBuf,
    length: u64,
    modified: Option<SystemTime>,
    /// Catches a replacement that keeps the length and the time.
    identity: (u64, i64, i64),
}

fn stamp(root: &Path) -> Stamp {
    let stamp_file = |path: PathBuf| {
        let metadata = std::fs::metadata(&path).ok()?;
        #[cfg(unix)]
        let identity = {
            use std::os::unix::fs::MetadataExt as _;
            (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
        };
        #[cfg(not(unix))]
        let identity = (0, 0, 0);
        Some(FileStamp { path, length: metadata.len(), modified: metadata.modified().ok(), identity })
    };
    policy_files::list(root).ok()?.into_iter().map(stamp_file).collect()
}

/// Watches the policy files.
pub(super) struct Watcher {
    root: PathBuf,
    seen: Stamp,
}

impl Watcher {
    /// Loads the first set.
    pub(super) fn start(root: &Path) -> anyhow::Result<(Self, PolicySet)> {
        if !root.exists() {
            bail!(
                "there are no policies at `{}`\nhelp: run `sayso init` to write some, or name a file or folder with `--policies`",
                root.display()
            );
        }
        let seen = stamp(root);
        let policies = policy_files::load(root)
            .map_err(|error| anyhow!("the policies do not load; fix them and start again\n\n{error}"))?;
        Ok((Self { root: root.to_owned(), seen }, policies))
    }

    pub(super) async fn run(
        mut self,
        app: Arc<App>,
        mut hangups: BoxStream<'static, ()>,
    ) -> anyhow::Result<()> {
        let mut changed_at: Option<Instant> = None;
        loop {
            let is_asked = tokio::select! {
                () = app.stopping.cancelled() => return Ok(()),
                () = tokio::time::sleep(POLL_INTERVAL) => false,
                _ = hangups.next() => true,
            };
            if self.has_changed().await? {
                changed_at = Some(Instant::now());
            }
            if is_asked || changed_at.is_some_and(|at| at.elapsed() >= QUIET_PERIOD) {
                let is_done = self.reload(&app).await?;
                changed_at = (!is_done).then(Instant::now);
            }
        }
    }

    async fn has_changed(&mut self) -> anyhow::Result<bool> {
        let root = self.root.clone();
        let now = spawn_blocking(move || stamp(&root)).await?;
        Ok(std::mem::replace(&mut self.seen, now) != self.seen)
    }

    /// Loads the files, and makes them the live set if they are sound. Returns false if it must be tried again.
    async fn reload(&mut self, app: &App) -> anyhow::Result<bool> {
        let (root, live) = (self.root.clone(), app.permissions.policies());
        let loaded = spawn_blocking(move || load_edit(&root, &live)).await?;
        if self.has_changed().await? {
            return Ok(false);
        }
        let (problem, is_done) = match loaded {
            Err(problem) => (Some(problem), true),
            Ok(None) => (None, true),
            Ok(Some(policies)) => match activate(app, Arc::new(policies)).await {
                Ok(()) => {
                    app.metrics.policy_reloads.inc();
                    (None, true)
                }
                Err(error) => (Some(format!("the new revision cannot be stored yet: {error}")), false),
            },
        };
        if let Some(problem) = &problem {
            tracing::error!("keeping the last good policies:\n{problem}");
            app.metrics.policy_reload_failures.inc();
        }
        app.metrics.policy_reload_failing.set(problem.is_some().into());
        app.reload_error.store(problem.map(|message| Arc::new(ReloadError { at: app.store.now(), message })));
        Ok(is_done)
    }
}

fn is_blank(source: &&Source) -> bool {
    source.text.trim().is_empty()
}

/// The set that the files now hold. `None` if they say what the live set says.
fn load_edit(root: &Path, live: &PolicySet) -> Result<Option<PolicySet>, String> {
    let sources: Vec<Source> = policy_files::read(root).map_err(|error| error.to_string())?;
    let edited = PolicySet::compile(sources).map_err(|error| error.to_string())?;
    // Most programs save by emptying a file and then filling it, and may stall in between.
    let had_policies = |source: &&Source| live.policies().iter().any(|policy| policy.file() == source.name);
    if let Some(emptied) = edited.sources().iter().filter(is_blank).find(had_policies) {
        let advice = "if its policies are meant to go, delete the file or leave a comment in it";
        return Err(format!(
            "`{}` has become empty, as a file does part-way through a save; {advice}",
            emptied.name
        ));
    }
    // The lints run on first use, which should not be on a thread that serves requests.
    edited.warnings();
    Ok(Some(edited).filter(|edited| edited.revision() != live.revision()))
}

/// Stores the set's text before any decision can name its revision, then makes it the live set.
pub(super) async fn activate(app: &App, policies: Arc<PolicySet>) -> store::Result<()> {
    let (revision, count) = (policies.revision(), policies.policies().len());
    let files = policies.sources().iter().map(|source| (source.name.clone(), source.text.clone())).collect();
    let entry = Entry::new(Event::PoliciesLoaded, audit::SERVER)
        .with(&serde_json::json!({"revision": revision, "policies": count}));
    let mut transaction = app.store.begin().await?.with_long_timeout();
    transaction
        .insert_revision(&Revision { revision: revision.to_owned(), loaded_at: app.store.now(), files })
        .await?;
    transaction.insert_audit(&entry.sign(app.store.now(), Some(&app.secret))).await?;
    transaction.commit().await?;

    app.permissions.replace_policies(Arc::clone(&policies));
    app.metrics.policies.set(count as i64);
    tracing::info!(revision, policies = count, "policies loaded");
    if count == 0 {
        tracing::warn!("there are no policies, so every request will be denied");
    }
    for blank in policies.sources().iter().filter(is_blank) {
        tracing::warn!("`{}` is empty; if it should hold policies, they are not in force", blank.name);
    }
    policies.warnings().iter().take(WARNINGS_LOGGED).for_each(|warning| tracing::warn!("{warning}"));
    notify::warn_of_unreachable(app, &policies);
    Ok(())
}
