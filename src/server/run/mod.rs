//! Starts the server, runs it and stops it.

mod background;
mod connections;
mod first_run;
mod peers;
mod reload;
pub(crate) mod secrets;
mod self_wake;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, anyhow};
use arc_swap::ArcSwapOption;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::policy::PolicySet;
use crate::server::app::App;
use crate::server::app::metrics::Metrics;
use crate::server::auth::enrolment;
use crate::server::auth::identity::Provider;
use crate::server::auth::keyring::Keyring;
use crate::server::config::Config;
use crate::server::pause::Pauses;
use crate::server::permission::Permissions;
use crate::server::store::Store;
use crate::server::transaction::Transactions;
use crate::server::{api, audit, notify, web};
use crate::system::signals::Signals;

/// How long background work may take to finish once the connections have drained.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

/// Runs the server until SIGTERM or Ctrl-C.
pub(crate) async fn serve(config: Config) -> anyhow::Result<()> {
    let signals = Signals::listen().context("cannot listen for signals")?;
    let (watcher, policies) = reload::Watcher::start(&config.policies)?;
    let listener = connections::bind(config.listen)?;
    let app = Arc::new(assemble(config, policies, &listener).await?);
    let first_keys = first_run::create_keys(&app).await?;
    enrolment::renew_people(&app.transactions, &app.config).await?;
    reload::activate(&app, app.permissions.policies()).await?;

    let mut tasks: JoinSet<anyhow::Result<()>> = JoinSet::new();
    let address = listener.local_addr()?;
    // SQLite has one node.
    let peers = app.store.is_postgres().then(|| peers::Peers::new(address.port()));
    background::start(&app, peers.clone(), &mut tasks);
    tasks.spawn(notify::run(Arc::clone(&app)));
    tasks.spawn(watcher.run(Arc::clone(&app), signals.hangups));
    let router = api::router(Arc::clone(&app), notify::routes(), web::routes(&app));
    let serving = tokio::spawn(connections::serve(listener, router, Arc::clone(&app)));
    tracing::info!(database = %app.config.database, "listening on http://{address}");
    if first_keys {
        first_run::greet(&app, address).await?;
    }

    let outcome = tokio::select! {
        () = signals.stop => Ok(()),
        // A server that had stopped expiring or notifying would look healthy, so it stops altogether.
        error = first_failure(&mut tasks) => Err(error),
    };
    tracing::info!("stopping");
    app.stopping.cancel();
    serving.await?;
    let shutdown = async {
        while tasks.join_next().await.is_some() {}
        let sealed = audit::seal_new_records(&app.store, &app.secret).await;
        if let (Ok(()), Some(peers)) = (&sealed, peers) {
            peers.leave(&app).await;
        }
        sealed
    };
    if !matches!(tokio::time::timeout(SHUTDOWN_TIMEOUT, shutdown).await, Ok(Ok(()))) {
        tracing::warn!("the newest audit records are left for the next node to seal");
    }
    drop(tasks);
    app.store.close().await;
    outcome
}

async fn assemble(config: Config, policies: PolicySet, listener: &TcpListener) -> anyhow::Result<App> {
    let config = Arc::new(config);
    let store = Store::open(&config.database).await?;
    let secret = secrets::establish(&config, &store).await?;
    let stopping = CancellationToken::new();
    let routing = Arc::new(notify::Routing::new(Arc::clone(&config)));
    let transactions = Transactions::new(store.clone(), secret.clone());
    let pauses = Arc::new(Pauses::new(transactions.clone()));
    let permissions = Permissions::new(
        transactions.clone(),
        Arc::clone(&config),
        policies,
        routing,
        Arc::clone(&pauses),
        stopping.clone(),
    );
    let base_url = config.base_url(listener.local_addr()?);
    Ok(App {
        provider: config.sso.as_ref().map(|sso| Provider::new(sso, &base_url)).transpose()?,
        base_url,
        keyring: Keyring::load(transactions.clone(), &config, Arc::clone(&pauses)).await?,
        permissions: Arc::new(permissions),
        pauses,
        transactions,
        metrics: Metrics::new(),
        reload_error: ArcSwapOption::empty(),
        config,
        store,
        secret,
        stopping,
    })
}

async fn first_failure(tasks: &mut JoinSet<anyhow::Result<()>>) -> anyhow::Error {
    loop {
        match tasks.join_next().await {
            Some(Ok(Ok(()))) => {}
            Some(Ok(Err(error))) => return error,
            Some(Err(panic)) => return anyhow!(panic).context("background work failed"),
            None => return anyhow!("all background work ended"),
        }
    }
}
