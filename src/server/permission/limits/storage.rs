//! Limits the bytes that one agent makes the database keep.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sha2::{Digest as _, Sha256};

use crate::model::{Object, Request, SMALL_BYTES, Value, json};
use crate::server::error::{Error, Result};
use crate::server::transaction::{Counter, Transactions};

const DAY: Duration = Duration::from_hours(24);
/// Roughly what a call's own columns and audit records take.
const BYTES_PER_CALL: usize = 512;
/// A node takes this share of an agent's allowance at a time, so that few calls pay for a commit of their own.
const SHARES: u64 = 100;
/// What is refused out of hand is kept whole only up to this size.
const MAX_REFUSED_BYTES: usize = 2_048;
/// How many times longer than its compact form a long text may be kept. Indentation stays well below it.
const MAX_PADDING: usize = 8;
const EXCERPT_BYTES: usize = 256;

/// Holds each agent to `limits.stored_bytes_per_day`.
pub(crate) struct StorageLimit {
    transactions: Transactions,
    /// Zero for no limit.
    bytes_per_day: u32,
    credits: Credits,
}

/// The bytes that this node has counted against each agent's allowance, and not yet stored.
#[derive(Default)]
struct Credits(Mutex<HashMap<String, u64>>);

impl Credits {
    fn add(&self, agent: &str, bytes: u64) {
        *self.lock().entry(agent.to_owned()).or_default() += bytes;
    }

    /// Takes up to `bytes`, and returns how many it took.
    fn take(&self, agent: &str, bytes: u64) -> u64 {
        self.lock().get_mut(agent).map_or(0, |left| {
            let taken = bytes.min(*left);
            *left -= taken;
            taken
        })
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl StorageLimit {
    pub(crate) fn new(transactions: Transactions, bytes_per_day: u32) -> Self {
        Self { transactions, bytes_per_day, credits: Credits::default() }
    }

    /// Counts bytes against the agent's allowance before they are stored, and returns how many it counted.
    pub(crate) async fn reserve(&self, agent: &str, bytes: impl FnOnce() -> usize) -> Result<u64> {
        if self.bytes_per_day == 0 {
            return Ok(0);
        }
        let bytes = (bytes() + BYTES_PER_CALL) as u64;
        let in_credit = self.credits.take(agent, bytes);
        if in_credit < bytes {
            let drawn = Box::pin(self.draw_credit(agent, bytes - in_credit)).await;
            self.credits.add(agent, drawn.as_ref().map_or(in_credit, |drawn| in_credit + drawn - bytes));
            drawn?;
        }
        Ok(bytes)
    }

    /// Gives back what was reserved for a request that was not stored. The call itself still counts.
    pub(crate) fn refund(&self, agent: &str, reserved: u64) {
        if reserved > 0 {
            self.credits.add(agent, reserved - BYTES_PER_CALL as u64);
        }
    }

    /// Takes at least `needed` from what the agent has left today, on all nodes.
    async fn draw_credit(&self, agent: &str, needed: u64) -> Result<u64> {
        let allowed = self.bytes_per_day;
        let mut transaction = self.transactions.begin_for(agent).await?;
        let [stored] = transaction.counted(Counter::StoredBytes, agent, [DAY]).await?;
        let left = u64::from(allowed).saturating_sub(stored);
        if needed > left {
            return Err(Error::StorageSpent(allowed));
        }
        let drawn = (u64::from(allowed) / SHARES).clamp(needed, left);
        transaction.add_to(Counter::StoredBytes, agent, DAY, drawn).await?;
        transaction.commit().await?;
        Ok(drawn)
    }
}

/// What is kept in place of a long text that was refused unread. `None` if it is short enough to keep.
pub(crate) fn abridge(text: &str) -> Option<Value> {
    let summary = || {
        let excerpt = text.get(..text.floor_char_boundary(EXCERPT_BYTES)).unwrap_or_default();
        let digest = hex::encode(Sha256::digest(text));
        Object::from([
            ("bytes", (text.len() as u64).into()),
            ("sha256", digest.into()),
            ("excerpt", excerpt.into()),
        ])
    };
    (text.len() > MAX_REFUSED_BYTES).then(|| Value::Object(summary()))
}

/// The request, rewritten if nearly all of its text is spacing or dropped fields. Otherwise a short repeat of it
/// would have the whole text read back.
pub(crate) fn without_padding(request: Request) -> Request {
    if request.size() <= SMALL_BYTES {
        return request;
    }
    let compact = json::to_text(request.fields());
    if compact.len() * MAX_PADDING >= request.text().len() {
        request
    } else {
        Request::parse(&compact).unwrap_or(request)
    }
}

/// The request, or if it is long, its action with a digest and an excerpt.
pub(crate) fn abridged(request: Request) -> Request {
    let with = |summary| Object::from([("action", request.action().into()), ("abridged", summary)]);
    abridge(request.text()).and_then(|summary| Request::from_fields(&with(summary)).ok()).unwrap_or(request)
}
