//! Commits a batch: lock, read, decide each job in memory, and write, each step once for all.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::admit::Admission;
use super::job::{Job, LockKey};
use super::queue::{HeldLocks, Queue};
use super::reads::BatchReads;
use super::spend::LockedTokens;
use crate::model::PermissionId;
use crate::server::error::Error;
use crate::server::pause::Pauses;
use crate::server::permission::prepared::PreparedRequest;
use crate::server::permission::waiters::Waiters;
use crate::server::secret::Secret;
use crate::server::store::{self, Conn, IfHeld, Store, StoreError};
use crate::server::transaction::Transaction;

/// After this the pool takes the connection back, and checks it before its next use.
const KEEP_CONNECTION: Duration = Duration::from_millis(250);
/// A batch that loses a race for an `Idempotency-Key` finds the winner's answer on its next attempt.
const ATTEMPTS: usize = 3;
const HELD_KEY_INTERVAL: Duration = Duration::from_millis(100);

/// Takes batches from the queue and commits them.
pub(super) struct Writer {
    pub store: Store,
    pub secret: Secret,
    pub admission: Admission,
    pub pauses: Arc<Pauses>,
    pub waiters: Arc<Waiters>,
    pub queue: Arc<Queue>,
}

impl Writer {
    /// Writes batches for ever. It never waits for a lock, so that one agent whose lock is stuck holds up no other.
    pub(super) async fn run(self: Arc<Self>) {
        let mut kept: Option<Conn> = None;
        loop {
            let Some((jobs, mut held_locks)) = self.queue.take() else {
                if kept.is_none() {
                    self.queue.notified().await;
                } else if timeout(KEEP_CONNECTION, self.queue.notified()).await.is_err() {
                    kept = None;
                }
                continue;
            };
            let set_aside = self.write(&mut kept, jobs, IfHeld::Skip).await;
            if !set_aside.is_empty() {
                let held_locks = held_locks.split_off(&set_aside);
                tokio::spawn(Arc::clone(&self).write_when_unlocked(set_aside, held_locks));
            }
        }
    }

    /// Writes jobs that were set aside. It waits only briefly, and then goes on without what is still held,
    /// so that a stuck lock fails no other job.
    async fn write_when_unlocked(self: Arc<Self>, mut jobs: Vec<Job>, mut held_locks: HeldLocks) {
        for if_held in [IfHeld::Wait, IfHeld::Skip].into_iter().cycle() {
            jobs.retain(|job| !job.is_abandoned());
            held_locks = held_locks.split_off(&jobs);
            if jobs.is_empty() {
                return;
            }
            jobs = self.write(&mut None, jobs, if_held).await;
        }
    }

    /// Answers the jobs, except for those that wait for a key, and those that it returns, whose lock is held elsewhere.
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
            // Held locks were skipped, so this is a key that another node has yet to commit.
            let keyed = jobs.extract_if(.., |job| job.idempotency_key().is_some()).collect();
            tokio::spawn(requeue_when_free(self.store.clone(), Arc::clone(&self.queue), keyed));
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

    /// Tries once to commit the jobs, and fills in their outcomes.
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
        let mut transaction = Transaction::on(conn, &self.store, Some(&self.secret));
        let (mut tokens, missed) = take_locks(&mut transaction, jobs, if_held).await?;
        if !missed.is_empty() {
            set_aside.extend(
                jobs.extract_if(.., |job| job.lock_key().is_some_and(|lock_key| missed.contains(&lock_key))),
            );
        }
        let requests: Vec<&PreparedRequest> = jobs
            .iter()
            .filter_map(|job| if let Job::Request(prepared, _) = job { Some(&**prepared) } else { None })
            .collect();
        let mut reads = BatchReads::read(&mut transaction, &requests).await?;
        for job in jobs {
            match job {
                Job::Request(prepared, _) => {
                    match self.admission.admit(&mut transaction, &mut reads, prepared).await {
                        Err(Error::Store(error)) => return Err(error),
                        outcome => prepared.outcome = outcome,
                    }
                }
                Job::TokenUse(token_use, _) => {
                    token_use.check = tokens.spend(&mut transaction, token_use, &self.pauses)
                }
            }
        }
        tokens.close(&mut transaction.rows);
        transaction.commit().await?.into_iter().for_each(|id| self.waiters.wake(id));
        // Giving a connection back to the pool costs a round trip, but SQLite's one writer is needed by others.
        *kept = self.store.is_postgres().then_some(transaction.conn);
        Ok(())
    }
}

/// Queues each job again once no open transaction has its `Idempotency-Key`. Until then it holds no lock or connection.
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

/// Opens a transaction if any job needs one. Returns the tokens that it locked, and the locks that it missed.
async fn take_locks(
    transaction: &mut Transaction<'_>,
    jobs: &[Job],
    if_held: IfHeld,
) -> store::Result<(LockedTokens, Vec<LockKey>)> {
    let (mut agents, mut ids): (BTreeSet<String>, BTreeSet<PermissionId>) = Default::default();
    for lock_key in jobs.iter().filter_map(Job::lock_key) {
        match lock_key {
            LockKey::Agent(agent) => agents.insert(agent),
            LockKey::Permission(id) => ids.insert(id),
        };
    }
    if !agents.is_empty() || !ids.is_empty() {
        transaction.conn.begin().await?;
        if if_held == IfHeld::Wait {
            transaction.conn.limit_lock_waits().await?;
        }
    }
    let skipped =
        transaction.conn.lock_agents(&Vec::from_iter(agents.iter().map(String::as_str)), if_held).await?;
    let (tokens, unread) = LockedTokens::lock(&mut transaction.conn, &Vec::from_iter(ids), if_held).await?;
    let skipped = skipped.into_iter().map(|agent| LockKey::Agent(agent.to_owned()));
    Ok((tokens, skipped.chain(unread.into_iter().map(LockKey::Permission)).collect()))
}
