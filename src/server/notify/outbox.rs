//! Claims due rows and sees each through. Every address has its own lane, so none waits for another.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::Notifiers;
use super::failure::{Failure, Retry};
use crate::model::{Address, Channel, Status};
use crate::server::app::App;
use crate::server::store::{self, Claim, Progress, StoreError};

/// Finds retries that have come due, and makes up for a lost wake-up.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// Short, and renewed while the work goes on, so that a dead node's work soon passes to another.
pub(super) const LEASE: Duration = Duration::from_secs(6);
pub(super) const RENEWAL_INTERVAL: Duration = Duration::from_secs(2);
/// How long a call that is under way may still take once the server is stopping.
const GRACE: Duration = Duration::from_secs(2);

const FIRST_BACKOFF: Duration = Duration::from_secs(1);
/// Short while an agent is waiting.
const PENDING_BACKOFF: Duration = Duration::from_secs(20);
const SETTLED_BACKOFF: Duration = Duration::from_mins(10);
/// News of an outcome is given up after about two hours.
const SETTLED_ATTEMPTS: u32 = 25;

pub(super) async fn run(app: &Arc<App>, notifiers: &Arc<Notifiers>) -> anyhow::Result<()> {
    let mut lanes = Lanes { app, notifiers, jobs: JoinSet::new(), busy: HashMap::new() };
    let mut activity = app.permissions.waiters.activity();
    while let Some(filled) = app.stopping.run_until_cancelled(lanes.fill()).await {
        if let Err(error) = filled {
            tracing::debug!(%error, "cannot read the outbox");
        }
        tokio::select! {
            Some(first) = lanes.jobs.join_next() => {
                for finished in std::iter::once(first).chain(std::iter::from_fn(|| lanes.jobs.try_join_next())) {
                    lanes.busy.entry(finished.context("a delivery crashed")?).and_modify(|busy| *busy -= 1);
                }
            }
            Ok(()) = activity.changed() => {}
            () = sleep(POLL_INTERVAL) => {}
            () = app.stopping.cancelled() => {}
        }
    }
    while lanes.jobs.join_next().await.is_some() {}
    Ok(())
}

struct Lanes<'a> {
    app: &'a Arc<App>,
    notifiers: &'a Arc<Notifiers>,
    jobs: JoinSet<Address>,
    busy: HashMap<Address, usize>,
}

impl Lanes<'_> {
    async fn fill(&mut self) -> store::Result<()> {
        let store = &self.app.store;
        let due = store.read().await?.due_addresses(store.now()).await?;
        for address in due {
            let busy = self.busy.entry(address.clone()).or_default();
            let room = concurrency(address.channel) - *busy;
            if room == 0 {
                continue;
            }
            let claims = store.write().await?.claim(&address, room, store.now(), store.now() + LEASE).await?;
            *busy += claims.len();
            for claim in claims {
                let (app, notifiers) = (Arc::clone(self.app), Arc::clone(self.notifiers));
                self.jobs.spawn(async move {
                    see_through(&app, &notifiers, &claim).await;
                    claim.address
                });
            }
        }
        Ok(())
    }
}

fn concurrency(channel: Channel) -> usize {
    super::CHANNELS.iter().find(|known| known.channel == channel).map_or(1, |known| known.concurrency)
}

async fn see_through(app: &App, notifiers: &Notifiers, claim: &Claim) {
    let work = async {
        // Without the permission nothing was tried, and the lease lapses by itself.
        if let Some(progress) = attempt(app, notifiers, claim).await {
            record(app, claim, &progress).await;
        }
    };
    let out_of_time = async {
        app.stopping.cancelled().await;
        sleep(GRACE).await;
    };
    tokio::select! {
        () = work => {}
        () = keep_lease(app, claim) => {}
        () = out_of_time => {
            // Only a courtesy to the next node.
            let _ = lease_for(app, claim, Duration::ZERO).await;
        }
    }
}

async fn attempt(app: &App, notifiers: &Notifiers, claim: &Claim) -> Option<Progress> {
    let permission = app.permissions.current(claim.id).await.ok()?;
    let (id, channel, recipient) = (claim.id, claim.address.channel.as_str(), &claim.address.recipient);
    let Failure { cause: error, cure, retry } =
        match Box::pin(notifiers.update_copy(app, claim, &permission)).await {
            Ok(progress) => {
                if matches!(progress, Progress::Sent { .. }) {
                    app.metrics.delivery_attempted(channel, "sent");
                    tracing::debug!(%id, channel, recipient, "notified");
                }
                return Some(progress);
            }
            Err(failure) => failure,
        };
    let Some(pause) = backoff(retry, claim.failures, permission.status) else {
        app.metrics.delivery_attempted(channel, "dead");
        tracing::error!(%id, channel, recipient, error, help = cure, "cannot notify; giving up");
        return Some(Progress::GivenUp { error });
    };
    app.metrics.delivery_attempted(channel, "failed");
    if claim.failures == 0 {
        tracing::warn!(%id, channel, recipient, error, help = cure, "cannot notify; retrying");
    }
    Some(Progress::Failed { error, retry_at: app.store.now() + pause })
}

/// Waits out a database outage, since a message whose receipt is lost would be sent again.
async fn record(app: &App, claim: &Claim, progress: &Progress) {
    let write = async || app.store.write().await?.finish_claim(claim, progress, app.store.now()).await;
    while let Err(error) = write().await {
        tracing::debug!(%error, "cannot record a delivery");
        sleep(POLL_INTERVAL).await;
    }
}

/// Returns if another worker has taken the row.
async fn keep_lease(app: &App, claim: &Claim) {
    loop {
        sleep(RENEWAL_INTERVAL).await;
        if matches!(lease_for(app, claim, LEASE).await, Ok(false)) {
            return;
        }
    }
}

async fn lease_for(app: &App, claim: &Claim, period: Duration) -> Result<bool, StoreError> {
    app.store.write().await?.lease_claim(claim, app.store.now() + period).await
}

/// How long to wait after one more failure. `None` to give up.
fn backoff(retry: Retry, failures: u32, status: Status) -> Option<Duration> {
    let longest = match status {
        Status::Pending => PENDING_BACKOFF,
        _ if failures + 1 >= SETTLED_ATTEMPTS => return None,
        _ => SETTLED_BACKOFF,
    };
    let doubled = FIRST_BACKOFF.saturating_mul(2_u32.saturating_pow(failures));
    let jittered = doubled.min(longest).mul_f64(rand::random_range(0.5..1.0));
    match retry {
        Retry::Soon => Some(jittered),
        Retry::NotBefore(asked) => Some(jittered.max(asked.min(Duration::from_hours(1)))),
        Retry::Never => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pending_request_is_offered_for_ever_and_an_outcome_for_a_few_hours() {
        assert!(backoff(Retry::Soon, 1_000_000, Status::Pending).unwrap() <= PENDING_BACKOFF);
        let total: Duration =
            (0..).map_while(|failures| backoff(Retry::Soon, failures, Status::Denied)).sum();
        assert!((Duration::from_hours(1)..Duration::from_hours(3)).contains(&total), "{total:?}");
    }

    #[test]
    fn a_channel_may_ask_for_a_longer_pause() {
        let minute = Duration::from_mins(1);
        assert_eq!(backoff(Retry::NotBefore(minute), 0, Status::Pending), Some(minute));
        assert_eq!(backoff(Retry::NotBefore(Duration::MAX), 0, Status::Pending), Some(60 * minute));
        assert_eq!(backoff(Retry::Never, 0, Status::Pending), None);
    }
}
