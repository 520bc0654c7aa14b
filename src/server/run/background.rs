//! Work that every node repeats for as long as it runs. The database settles who does each piece.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::peers::Peers;
use super::secrets;
use crate::model::Status;
use crate::server::app::App;
use crate::server::audit;
use crate::server::auth::keyring;
use crate::server::error;
use crate::server::permission::wind_up;

const DEADLINE_INTERVAL: Duration = Duration::from_millis(250);
const SLOW_INTERVAL: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_secs(2);
const PRUNE_INTERVAL: Duration = Duration::from_secs(60);

/// The server's background tasks.
type Tasks = JoinSet<anyhow::Result<()>>;

/// Starts each job on a task of its own.
pub(super) fn start(app: &Arc<App>, peers: Option<Arc<Peers>>, tasks: &mut Tasks) {
    repeat(app, tasks, "checking the database and its keys", keyring::REFRESH_INTERVAL, |app| async move {
        let check = async {
            app.keyring.refresh().await?;
            app.store.check_writable().await
        };
        let outcome = check.await;
        app.metrics.database_up.set(outcome.is_ok().into());
        outcome
    });
    repeat(app, tasks, "reading the database's clock", POLL_INTERVAL, |app| async move {
        app.store.synchronize_clock().await
    });
    let searched: Arc<Mutex<Option<Timestamp>>> = Arc::default();
    repeat(app, tasks, "following the clock's steps", SLOW_INTERVAL, move |app| {
        let searched = Arc::clone(&searched);
        async move { follow_clock(&app, &mut *searched.lock().await).await }
    });
    repeat(app, tasks, "expiring and escalating requests", DEADLINE_INTERVAL, |app| async move {
        app.permissions.expire_overdue(Status::Pending).await?;
        app.permissions.escalate_overdue().await
    });
    // Apart from requests, so that a flood of unused tokens cannot delay a waiting agent's answer.
    repeat(app, tasks, "expiring tokens", SLOW_INTERVAL, |app| async move {
        app.permissions.expire_overdue(Status::Approved).await
    });
    repeat(app, tasks, "winding up revoked agents", SLOW_INTERVAL, |app| async move {
        wind_up::revoked_agents(&app.store, &app.secret).await
    });
    repeat(app, tasks, "winding up revoked approvers", SLOW_INTERVAL, |app| async move {
        wind_up::revoked_approvers(&app.store, &app.secret).await
    });
    repeat(app, tasks, "polling for waiters", POLL_INTERVAL, |app| async move {
        app.permissions.waiters.wake_missed(&app.store).await.map(|count| {
            app.metrics.polled_wakeups.inc_by(count as u64);
        })
    });
    repeat(app, tasks, "sealing the audit trail", SLOW_INTERVAL, |app| async move {
        audit::seal_new_records(&app.store, &app.secret).await
    });
    repeat(app, tasks, "indexing requests by action", SLOW_INTERVAL, |app| async move {
        app.store.index_actions().await
    });
    let keep = app.config.conversations.keep;
    repeat(app, tasks, "erasing quiet conversations", PRUNE_INTERVAL.min(keep), move |app| async move {
        app.store.erase_quiet_conversations(app.store.now() - keep).await
    });
    match peers {
        Some(peers) => repeat(app, tasks, "comparing policies with other nodes", SLOW_INTERVAL, move |app| {
            let peers = Arc::clone(&peers);
            async move { peers.compare(&app).await }
        }),
        None => {
            app.metrics.nodes.set(1);
        }
    }
    if let Some(retention) = app.config.audit_retention {
        repeat(app, tasks, "pruning the audit trail", PRUNE_INTERVAL.min(retention), move |app| async move {
            audit::prune(&app.store, &secrets::with_previous(&app.config, app.secret.clone()), retention)
                .await
        });
    }
    let app = Arc::clone(app);
    tasks.spawn(async move {
        app.stopping.run_until_cancelled(app.permissions.waiters.follow_other_nodes(&app.store)).await;
        Ok(())
    });
}

/// Looks for what is dated in the future, at the start and whenever the clock is set back, until nothing is left.
/// `searched` is the step for which that is done.
async fn follow_clock(app: &App, searched: &mut Option<Timestamp>) -> error::Result<()> {
    let step = Some(app.store.clock_steady_since());
    app.store.correct_spending_dates(*searched != step).await?;
    if *searched != step && !app.permissions.expire_postdated().await? {
        *searched = step;
    }
    Ok(())
}

/// Runs `work` again and again, with a pause between. It logs only the first of a series of failures, and the recovery.
fn repeat<Work, Failure: Display>(
    app: &Arc<App>,
    tasks: &mut Tasks,
    name: &'static str,
    pause: Duration,
    work: impl Fn(Arc<App>) -> Work + Send + Sync + 'static,
) where
    Work: Future<Output = Result<(), Failure>> + Send,
{
    let app = Arc::clone(app);
    tasks.spawn(async move {
        let for_ever = async {
            let mut is_failing = false;
            loop {
                match (work(Arc::clone(&app)).await, is_failing) {
                    (Err(error), false) => {
                        tracing::error!(%error, "{name} fails; retrying");
                        is_failing = true;
                    }
                    (Ok(()), true) => {
                        tracing::info!("{name} works again");
                        is_failing = false;
                    }
                    _ => {}
                }
                tokio::time::sleep(pause).await;
            }
        };
        app.stopping.run_until_cancelled(for_ever).await;
        Ok(())
    });
}
