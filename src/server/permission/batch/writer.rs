//! Commits a batch: lock, read, rule on each job in memory, and write, each step once for all.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::timeout;

use super::queue::{Claim, Queue};
use super::{Job, Turn};
use crate::model::PermissionId;
use crate::server::permission::admit::Precedents;
use crate::server::permission::change::Change;
use crate::server::permission::spend::Tokens;
use crate::server::permission::submit::Ask;
use crate::server::permission::{Error, Permissions};
use crate::server::store::{self, Conn, IfHeld, Store, StoreError};

/// After this the pool takes the connection back, and checks it before its next use.
const KEEP_CONNECTION: Duration = Duration::from_millis(250);
/// A batch that loses a race for an `Idempotency-Key` finds the winner's answer on its next attempt.
const ATTEMPTS: usize = 3;
const HELD_KEY_INTERVAL: Duration = Duration::from_millis(100);

/// A writer never waits for a lock, so that one agent whose lock is stuck holds up no other.
pub(super) async fn run(permissions: Weak<Permissions>, queue: Arc<Queue>) {
    let mut kept: Option<Conn> = None;
    loop {
        let Some((jobs, mut claim)) = queue.take() else {
            if kept.is_none() {
                queue.called().await;
            } else if timeout(KEEP_CONNECTION, queue.called()).await.is_err() {
                kept = None;
            }
            continue;
        };
        let Some(permissions) = permissions.upgrade() else { return };
        let set_aside = permissions.write(&mut kept, jobs, IfHeld::Skip).await;
        if !set_aside.is_empty() {
            let claim = claim.split_off(&set_aside);
            tokio::spawn(write_in_turn(permissions, set_aside, claim));
        }
    }
}

/// Waits only briefly, and then goes on without what is still held, so that a stuck lock fails no other job.
async fn write_in_turn(permissions: Arc<Permissions>, mut jobs: Vec<Job>, mut claim: Claim) {
    for if_held in [IfHeld::Wait, IfHeld::Skip].into_iter().cycle() {
        jobs.retain(|job| !job.is_abandoned());
        claim = claim.split_off(&jobs);
        if jobs.is_empty() {
            return;
        }
        jobs = permissions.write(&mut None, jobs, if_held).await;
    }
}

/// Queues each job again once no open transaction has its `Idempotency-Key`. Until then it holds no turn or connection.
async fn requeue_when_free(store: Store, queue: Arc<Queue>, mut jobs: Vec<Job>) {
    while !jobs.is_empty() {
        let mut held: HashMap<(String, String), bool> = HashMap::new();
        for job in std::mem::take(&mut jobs).into_iter().filter(|job| !job.is_abandoned()) {
            let key = job
                .idempotency_key()
                .map(|(agent, key)| (agent.to_owned(), key.to_owned()))
                .unwrap_or_default();
            let is_held = match held.get(&key) {
                Some(&is_held) => Ok(is_held),
                None => store.is_key_held(&key.0, &key.1).await,
            };
            held.extend(is_held.iter().map(|&is_held| (key.clone(), is_held)));
            match is_held {
                Ok(true) => jobs.push(job),
                Ok(false) => queue.push(job).await,
                Err(error) => job.finish(Err(error)),
            }
        }
        tokio::time::sleep(HELD_KEY_INTERVAL).await;
    }
}

impl Permissions {
    /// Answers the jobs, except for those that wait for a key, and those that it returns, whose turn has not come.
    async fn write(&self, kept: &mut Option<Conn>, mut jobs: Vec<Job>, if_held: IfHeld) -> Vec<Job> {
        let mut set_aside: Vec<Job> = Vec::new();
        let mut outcome: store::Result<()> = Ok(());
        for _ in 0..ATTEMPTS {
            outcome = self.attempt(kept, &mut jobs, &mut set_aside, if_held).await;
            if !outcome.as_ref().is_err_and(StoreError::is_duplicate) {
                break;
            }
        }
        let is_held = matches!(outcome, Err(StoreError::LockHeld));
        if is_held && if_held == IfHeld::Skip && jobs.iter().any(|job| job.idempotency_key().is_some()) {
            // Held turns were skipped, so this is a key that another node has yet to commit.
            let keyed = jobs.extract_if(.., |job| job.idempotency_key().is_some()).collect();
            tokio::spawn(requeue_when_free(self.store.clone(), Arc::clone(&self.batches.queue), keyed));
            set_aside.extend(Box::pin(self.write(kept, jobs, if_held)).await);
        } else if is_held {
            set_aside.extend(jobs);
        } else if jobs.len() > 1 && outcome.as_ref().is_err_and(StoreError::is_refusal) {
            // One row that the database refuses must not take the others with it.
            for job in jobs.into_iter().filter(|job| !job.is_abandoned()) {
                set_aside.extend(Box::pin(self.write(kept, vec![job], if_held)).await);
            }
        } else {
            jobs.into_iter().for_each(|job| job.finish(outcome.clone()));
        }
        set_aside
    }

    async fn attempt(
        &self,
        kept: &mut Option<Conn>,
        jobs: &mut Vec<Job>,
        set_aside: &mut Vec<Job>,
        if_held: IfHeld,
    ) -> store::Result<()> {
        let conn = match kept.take() {
            Some(conn) => conn,
            None => self.store.write().await?,
        };
        let mut change = Change::on(conn, &self.store, Some(&self.secret));
        let (mut tokens, missed) = take_turns(&mut change, jobs, if_held).await?;
        if !missed.is_empty() {
            set_aside
                .extend(jobs.extract_if(.., |job| job.turn().is_some_and(|turn| missed.contains(&turn))));
        }
        let asks: Vec<&Ask> = jobs
            .iter()
            .filter_map(|job| if let Job::Ask(ask, _) = job { Some(&**ask) } else { None })
            .collect();
        let mut known = Precedents::read(&mut change, &asks).await?;
        for job in jobs {
            match job {
                Job::Ask(ask, _) => match self.rule_on(&mut change, &mut known, ask).await {
                    Err(Error::Store(error)) => return Err(error),
                    ruling => ask.ruling = ruling,
                },
                Job::Use(spend, _) => spend.check = self.spend(&mut change, &mut tokens, spend),
            }
        }
        tokens.close(&mut change.rows);
        self.commit_in_place(&mut change).await?;
        // Giving a connection back to the pool costs a round trip, but SQLite's one writer is needed by others.
        *kept = self.store.is_postgres().then_some(change.conn);
        Ok(())
    }
}

/// Opens a transaction if any job needs one. Returns the tokens that it locked, and the turns that it missed.
async fn take_turns(
    change: &mut Change<'_>,
    jobs: &[Job],
    if_held: IfHeld,
) -> store::Result<(Tokens, Vec<Turn>)> {
    let (mut agents, mut ids): (BTreeSet<String>, BTreeSet<PermissionId>) = Default::default();
    for turn in jobs.iter().filter_map(Job::turn) {
        match turn {
            Turn::Agent(agent) => agents.insert(agent),
            Turn::Permission(id) => ids.insert(id),
        };
    }
    if !agents.is_empty() || !ids.is_empty() {
        change.conn.begin().await?;
        if if_held == IfHeld::Wait {
            change.conn.limit_lock_waits().await?;
        }
    }
    let skipped =
        change.conn.lock_agents(&Vec::from_iter(agents.iter().map(String::as_str)), if_held).await?;
    let (tokens, unread) = Tokens::lock(&mut change.conn, &Vec::from_iter(ids), if_held).await?;
    let skipped = skipped.into_iter().map(|agent| Turn::Agent(agent.to_owned()));
    Ok((tokens, skipped.chain(unread.into_iter().map(Turn::Permission)).collect()))
}
