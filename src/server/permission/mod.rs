//! The life of a request: submit, wait, vote, expire, and spend the token.
//!
//! `operations` has the methods of [`Permissions`]. Requests and uses of tokens go on to `batch`, which commits them.
//! The other modules are the steps that those two share, and none of them knows `Permissions`.

mod batch;
mod draft;
mod limits;
mod operations;
mod past;
mod prepared;
mod routing;
mod rules;
mod standing;
mod view;
mod waiters;
pub(crate) mod wind_up;

use std::sync::Arc;

use arc_swap::ArcSwap;
use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use self::batch::{Admission, Batches};
use self::limits::storage::StorageLimit;
use self::limits::workers::Workers;
use self::waiters::Waiters;
use crate::model::duration::system_time;
use crate::model::{Labels, Permission};
use crate::policy::scope::Quantities;
use crate::policy::{Facts, PolicySet};
use crate::server::config::Config;
use crate::server::pause::Pauses;
use crate::server::secret::Secret;
use crate::server::store::{self, Store};
use crate::server::transaction::{Transaction, Transactions};

pub(crate) use limits::workers::run_inline;
pub(crate) use operations::{Circumstance, Kept, RealCall, Said};
pub(crate) use past::past_when_asked;
pub(crate) use prepared::{ImmediateUse, SubmitOptions, Submitted};
pub(crate) use routing::AddressBook;
pub(crate) use rules::ballot::Ballot;
pub(crate) use rules::tokens::{Presentation, Refusal, TokenCheck, is_spendable_as_asked};
pub(crate) use view::{PermissionView, approval_url};

/// The service that holds the live policies. Every route, page and channel acts on permissions through it.
pub(crate) struct Permissions {
    store: Store,
    secret: Secret,
    transactions: Transactions,
    config: Arc<Config>,
    policies: ArcSwap<PolicySet>,
    address_book: Arc<dyn AddressBook>,
    pauses: Arc<Pauses>,
    batches: Batches,
    workers: Workers,
    past_queues: past::PastQueues,
    storage: StorageLimit,
    pub waiters: Arc<Waiters>,
    stopping: CancellationToken,
}

impl Permissions {
    /// Starts the batch writers. Waiters are answered with their current state once `stopping` is cancelled.
    pub(crate) fn new(
        transactions: Transactions,
        config: Arc<Config>,
        policies: PolicySet,
        address_book: Arc<dyn AddressBook>,
        pauses: Arc<Pauses>,
        stopping: CancellationToken,
    ) -> Self {
        let (store, secret) = (transactions.store.clone(), transactions.secret.clone());
        let waiters = Arc::new(Waiters::new(config.limits.waiters));
        let admission = Admission {
            store: store.clone(),
            secret: secret.clone(),
            config: Arc::clone(&config),
            address_book: Arc::clone(&address_book),
        };
        Self {
            batches: Batches::start(admission, Arc::clone(&pauses), Arc::clone(&waiters)),
            workers: Workers::default(),
            past_queues: past::PastQueues::default(),
            storage: StorageLimit::new(transactions.clone(), config.limits.stored_bytes_per_day),
            policies: ArcSwap::from_pointee(policies),
            store,
            secret,
            transactions,
            config,
            address_book,
            pauses,
            waiters,
            stopping,
        }
    }

    /// The live set. Hold it for the whole of a decision, so that a reload cannot mix two sets.
    pub(crate) fn policies(&self) -> Arc<PolicySet> {
        self.policies.load_full()
    }

    pub(crate) fn replace_policies(&self, policies: Arc<PolicySet>) {
        self.policies.store(policies);
    }

    /// What policies may know of an agent at a moment.
    pub(crate) fn facts<'a>(&'a self, agent: &'a str, labels: &'a Labels, now: Timestamp) -> Facts<'a> {
        Facts::new(agent, system_time(now)).with_labels(labels).in_zone(&self.config.timezone)
    }

    /// The numbers in a pending grant of which less is narrower.
    pub(crate) fn quantities<'p>(&self, policies: &'p PolicySet, permission: &Permission) -> Quantities<'p> {
        policies.quantities(
            &permission.request,
            &self.facts(&permission.agent_id, &permission.labels, self.store.now()),
        )
    }

    /// Commits, and wakes whoever waits for a request that the transaction changed.
    async fn commit(&self, mut transaction: Transaction<'_>) -> store::Result<()> {
        transaction.commit().await?.into_iter().for_each(|id| self.waiters.wake(id));
        Ok(())
    }
}
