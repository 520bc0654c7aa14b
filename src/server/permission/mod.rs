//! The life of a request: submit, wait, vote, expire, and spend the token.
//!
//! Locks are always taken in one order: the agent's, then the permission's row.

mod access;
mod admit;
mod attention;
mod batch;
mod budget;
mod change;
mod coverage;
mod deadlines;
pub(crate) mod departures;
mod enrolment;
mod error;
pub(crate) mod keys;
mod pauses;
mod recheck;
mod requirements;
mod sessions;
mod spend;
mod standing;
mod storage;
mod submit;
mod tokens;
mod trial;
mod view;
mod vote;
mod waiting;
mod withdraw;
mod workers;

use std::sync::Arc;

use arc_swap::ArcSwap;
use jiff::Timestamp;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::model::{Address, Labels, Permission, Request};
use crate::policy::scope::Quantities;
use crate::policy::{Decision, Facts, PolicySet};
use crate::server::config::Config;
use crate::server::secret::Secret;
use crate::server::store::Store;

pub(crate) use access::require;
pub(crate) use error::{Error, Result};
pub(crate) use pauses::Pauses;
pub(crate) use submit::{Manner, Spending, Submitted};
pub(crate) use tokens::{Presentation, Refusal, TokenCheck, is_spendable_as_asked};
pub(crate) use trial::{Circumstance, RealCall};
pub(crate) use view::{PermissionView, approval_url};
pub(crate) use vote::Ballot;
pub(crate) use workers::in_place;

/// Knows where the people who may decide a request can be reached.
pub(crate) trait AddressBook: Send + Sync {
    /// Called when a request is put to people, and again when it is escalated.
    fn addresses(&self, permission: &Permission) -> Vec<Address>;
}

/// Every route, page and channel acts on permissions through this.
pub(crate) struct Permissions {
    store: Store,
    secret: Secret,
    config: Arc<Config>,
    policies: ArcSwap<PolicySet>,
    address_book: Arc<dyn AddressBook>,
    pub(crate) pauses: Pauses,
    batches: batch::Batches,
    turns: change::Turns,
    workers: workers::Workers,
    credits: storage::Credits,
    waiters: waiting::Waiters,
    activity: watch::Sender<()>,
    stopping: CancellationToken,
}

impl Permissions {
    /// Waiters are answered with their current state once `stopping` is cancelled.
    pub(crate) fn new(
        store: Store,
        secret: Secret,
        config: Arc<Config>,
        policies: PolicySet,
        address_book: Arc<dyn AddressBook>,
        stopping: CancellationToken,
    ) -> Arc<Self> {
        Arc::new_cyclic(|this| Self {
            pauses: Pauses::default(),
            batches: batch::Batches::start(&store, this),
            turns: change::Turns::default(),
            workers: workers::Workers::default(),
            credits: storage::Credits::default(),
            waiters: waiting::Waiters::new(config.limits.waiters),
            activity: watch::Sender::new(()),
            policies: ArcSwap::from_pointee(policies),
            store,
            secret,
            config,
            address_book,
            stopping,
        })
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
        Facts::new(agent, now.into()).with_labels(labels).in_zone(&self.config.timezone)
    }

    /// Signals after any change, on any node, to a request that was put to people.
    pub(crate) fn activity(&self) -> watch::Receiver<()> {
        self.activity.subscribe()
    }

    /// The numbers in a pending grant of which less is narrower.
    pub(crate) fn quantities<'p>(&self, policies: &'p PolicySet, permission: &Permission) -> Quantities<'p> {
        policies.quantities(
            &permission.request,
            &self.facts(&permission.agent_id, &permission.labels, self.store.now()),
        )
    }

    /// What `policies` say today of a request by the agent of `permission`.
    fn decide_again<'p>(
        &self,
        policies: &'p PolicySet,
        permission: &Permission,
        request: &Request,
    ) -> Decision<'p> {
        let facts = self.facts(&permission.agent_id, &permission.labels, self.store.now());
        workers::in_place(&facts, |facts| policies.decide(request, facts))
    }
}
