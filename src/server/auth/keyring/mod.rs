//! Recognises keys from a cache in memory, and limits how fast they may call.

mod tokens;

use std::collections::HashMap;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore};

use super::identity::IdentityError;
use super::keys;
use crate::model::Key;
use crate::server::config::{Config, Limits};
use crate::server::pause::Pauses;
use crate::server::store::{self, Store, StoreError};
use crate::server::transaction::Transactions;

/// How often the server compares its cache with the database.
pub(crate) const REFRESH_INTERVAL: Duration = Duration::from_millis(250);
/// An older cache is not trusted, so this is the longest that a revoked key goes on working.
pub(crate) const MAX_AGE: Duration = Duration::from_secs(2);
const FAILURE_WINDOW: Duration = Duration::from_secs(60);
/// Bounds the memory that failures from ever new addresses can take.
const MAX_ADDRESSES: usize = 100_000;
const BODY_MEMORY_BYTES: u32 = 4 << 20;
const BODY_MEMORY_TIMEOUT: Duration = Duration::from_secs(10);

/// Why a caller was not let in.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AuthError {
    #[error("the key is not known, or has been revoked")]
    Unknown,
    #[error("too many failed sign-ins from this address; try again in a minute")]
    TooManyFailures,
    #[error("this key is calling faster than `limits.requests_per_second` allows")]
    TooFast,
    #[error("this key has too many large requests under way; try again shortly")]
    TooManyLargeBodies,
    #[error(transparent)]
    Token(#[from] IdentityError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// A key that works.
#[derive(Clone)]
pub(crate) struct LiveKey {
    pub key: Key,
    hash: Vec<u8>,
    rate_limiter: Option<Arc<DefaultDirectRateLimiter>>,
    body_memory: Arc<Semaphore>,
}

impl LiveKey {
    /// Counts one call against the key's rate.
    pub(crate) fn count_call(&self) -> Result<(), AuthError> {
        if self.rate_limiter.as_ref().is_some_and(|rate_limiter| rate_limiter.check().is_err()) {
            Err(AuthError::TooFast)
        } else {
            Ok(())
        }
    }

    /// Waits until the key's other large bodies leave room for one of this size, so that no key can
    /// fill the server's memory.
    pub(crate) async fn reserve_body_memory(
        &self,
        bytes: u32,
    ) -> Result<Option<OwnedSemaphorePermit>, AuthError> {
        if bytes <= crate::model::SMALL_BYTES {
            return Ok(None);
        }
        let waiting = Arc::clone(&self.body_memory).acquire_many_owned(bytes.min(BODY_MEMORY_BYTES));
        let permit = tokio::time::timeout(BODY_MEMORY_TIMEOUT, waiting).await.ok().and_then(Result::ok);
        permit.map(Some).ok_or(AuthError::TooManyLargeBodies)
    }
}

/// The working keys at one moment.
struct KeyCache {
    /// When the database was asked, which is before it answered.
    as_of: Instant,
    changes: u32,
    by_hash: Arc<HashMap<Vec<u8>, Arc<LiveKey>>>,
    /// Set while the database is out of reach, so that callers are refused at once.
    outage: Option<StoreError>,
}

/// Tells who is calling.
pub(crate) struct Keyring {
    store: Store,
    limits: Limits,
    transactions: Transactions,
    /// Refreshed with the keys.
    pauses: Arc<Pauses>,
    tokens: tokens::WorkloadTokens,
    cache: ArcSwap<KeyCache>,
    refreshing: Mutex<()>,
    failures: Mutex<(Instant, HashMap<IpAddr, u32>)>,
}

impl Keyring {
    pub(crate) async fn load(
        transactions: Transactions,
        config: &Config,
        pauses: Arc<Pauses>,
    ) -> store::Result<Self> {
        let empty = KeyCache { as_of: Instant::now(), changes: 0, by_hash: Arc::default(), outage: None };
        let failures = Mutex::new((Instant::now(), HashMap::new()));
        let keyring = Self {
            store: transactions.store.clone(),
            limits: config.limits,
            transactions,
            pauses,
            tokens: tokens::WorkloadTokens::new(&config.workloads),
            cache: ArcSwap::from_pointee(empty),
            refreshing: Mutex::new(()),
            failures,
        };
        keyring.refresh().await.map(|()| keyring)
    }

    /// Checks a key or a workload's token that was presented from `address`, and counts the call against its rate.
    pub(crate) async fn authenticate(
        &self,
        presented: &str,
        address: IpAddr,
    ) -> Result<Arc<LiveKey>, AuthError> {
        let hash = keys::hash(presented);
        let find = |cache: Arc<KeyCache>| cache.by_hash.get(hash.as_slice()).cloned();
        let live = match find(self.trusted_cache().await?) {
            Some(live) => live,
            None if self.tokens.may_know(presented) => self.holder_of_token(presented, hash, address).await?,
            // It may have been made this instant. Only this look-up is limited by address, so that
            // one bad client behind a shared proxy cannot lock the good ones out.
            None => {
                self.check_failures(address, 0).await?;
                Box::pin(self.refresh()).await?;
                let Some(live) = find(self.cache.load_full()) else {
                    self.check_failures(address, 1).await?;
                    return Err(AuthError::Unknown);
                };
                live
            }
        };
        live.count_call().map(|()| live)
    }

    pub(crate) async fn still_works(&self, live: &LiveKey) -> store::Result<bool> {
        Ok(self.trusted_cache().await?.by_hash.contains_key(&live.hash))
    }

    /// The newest working key that `wanted` accepts.
    pub(crate) async fn find(&self, wanted: impl Fn(&Key) -> bool) -> store::Result<Option<Arc<LiveKey>>> {
        let cache = self.trusted_cache().await?;
        Ok(cache
            .by_hash
            .values()
            .filter(|live| wanted(&live.key))
            .max_by_key(|live| live.key.created_at)
            .cloned())
    }

    /// Like [`Self::find`], for a key that may have been made this instant.
    pub(crate) async fn find_or_refresh(
        &self,
        wanted: impl Fn(&Key) -> bool,
    ) -> store::Result<Option<Arc<LiveKey>>> {
        if let Some(live) = self.find(&wanted).await? {
            return Ok(Some(live));
        }
        Box::pin(self.refresh()).await?;
        self.find(&wanted).await
    }

    /// The working key with this id, even if it was made this instant.
    pub(crate) async fn find_by_id(&self, id: &str) -> store::Result<Option<Arc<LiveKey>>> {
        self.find_or_refresh(|key| key.id == id).await
    }

    /// Refuses an `address` that has failed too often this minute, and otherwise adds `more` to its count.
    async fn check_failures(&self, address: IpAddr, more: u32) -> Result<(), AuthError> {
        let (since, counts) = &mut *self.failures.lock().await;
        if since.elapsed() > FAILURE_WINDOW || counts.len() >= MAX_ADDRESSES {
            (*since, *counts) = (Instant::now(), HashMap::new());
        }
        let (count, limit) = (counts.entry(address).or_default(), self.limits.failed_sign_ins_per_minute);
        if limit > 0 && *count >= limit {
            return Err(AuthError::TooManyFailures);
        }
        *count = count.saturating_add(more);
        Ok(())
    }

    /// Brings the cache up to the present. Callers that arrive together share one query.
    pub(crate) async fn refresh(&self) -> store::Result<()> {
        let (arrived, before) = (Instant::now(), self.cache.load_full());
        let _refreshing = self.refreshing.lock().await;
        let old = self.cache.load_full();
        if old.as_of > arrived {
            return Ok(());
        }
        if let Some(error) = old.outage.as_ref().filter(|_| !Arc::ptr_eq(&before, &old)) {
            return Err(error.clone());
        }
        let new = self.read_cache(&old).await.unwrap_or_else(|error| KeyCache {
            by_hash: Arc::clone(&old.by_hash),
            outage: Some(error),
            ..*old
        });
        let outcome = new.outage.clone().map_or(Ok(()), Err);
        self.cache.store(Arc::new(new));
        outcome
    }

    async fn trusted_cache(&self) -> store::Result<Arc<KeyCache>> {
        let cache = self.cache.load_full();
        match &cache.outage {
            _ if cache.as_of.elapsed() <= MAX_AGE => Ok(cache),
            Some(error) => Err(error.clone()),
            None => Box::pin(self.refresh()).await.map(|()| self.cache.load_full()),
        }
    }

    async fn read_cache(&self, old: &KeyCache) -> store::Result<KeyCache> {
        let as_of = Instant::now();
        let mut conn = self.store.read().await?;
        self.pauses.replace(conn.pauses().await?);
        let changes = conn.key_changes().await?;
        if changes == old.changes {
            return Ok(KeyCache { as_of, changes, by_hash: Arc::clone(&old.by_hash), outage: None });
        }
        let quota = NonZeroU32::new(self.limits.requests_per_second).map(Quota::per_second);
        let working =
            conn.keys().await?.into_iter().filter(|(key, _)| key.revoked_at.is_none()).map(|(key, hash)| {
                // A key that was known keeps its count of recent calls.
                let live = old.by_hash.get(&hash).cloned();
                (
                    hash.clone(),
                    live.unwrap_or_else(|| {
                        Arc::new(LiveKey {
                            key,
                            hash,
                            rate_limiter: quota.map(RateLimiter::direct).map(Arc::new),
                            body_memory: Arc::new(Semaphore::new(BODY_MEMORY_BYTES as usize)),
                        })
                    }),
                )
            });
        Ok(KeyCache { as_of, changes, by_hash: Arc::new(working.collect()), outage: None })
    }
}
