//! Queues each agent's transactions in memory, before they take a connection.

use std::hash::{BuildHasher as _, RandomState};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};

use crate::server::store::{self, StoreError};

const STRIPES: usize = 64;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// A queue for each hash of an agent's name, so that one busy agent cannot fill every database
/// connection with transactions that wait for its lock.
pub(super) struct AgentQueues {
    stripes: [Mutex<()>; STRIPES],
    hasher: RandomState,
}

impl Default for AgentQueues {
    fn default() -> Self {
        Self { stripes: std::array::from_fn(|_| Mutex::new(())), hasher: RandomState::new() }
    }
}

impl AgentQueues {
    #[expect(clippy::indexing_slicing, reason = "the index is taken modulo the length")]
    pub(super) async fn take(&self, agent: &str) -> store::Result<MutexGuard<'_, ()>> {
        let stripe = &self.stripes[self.hasher.hash_one(agent) as usize % STRIPES];
        tokio::time::timeout(QUEUE_TIMEOUT, stripe.lock()).await.map_err(|_| StoreError::Busy)
    }
}
