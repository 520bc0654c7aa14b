//! Keeps one node within a service's rate limits. Between nodes, its own requests to wait do.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use crate::server::notify::failure::{CALL_TIMEOUT, Failure, Retry};

pub(in crate::server::notify) const fn count(count: u32) -> NonZeroU32 {
    NonZeroU32::MIN.saturating_add(count - 1)
}

/// One limit, kept for each chat or method by itself.
pub(in crate::server::notify) struct RateLimit {
    service: &'static str,
    limiter: DefaultKeyedRateLimiter<String>,
    paused_until: Mutex<HashMap<String, Instant>>,
}

impl RateLimit {
    pub(in crate::server::notify) fn new(service: &'static str, quota: Quota) -> Self {
        Self { service, limiter: RateLimiter::keyed(quota), paused_until: Mutex::default() }
    }

    pub(in crate::server::notify) async fn wait_for_slot(&self, key: &str) -> Result<(), Failure> {
        let (key, now) = (key.to_owned(), Instant::now());
        self.pauses().retain(|_, until| *until > now);
        if let Some(until) = self.pauses().get(&key) {
            return Err(too_fast(self.service).retry(Retry::NotBefore(*until - now)));
        }
        // Anyone can write to a bot, so chats that have gone quiet are forgotten.
        self.limiter.retain_recent();
        tokio::time::timeout(CALL_TIMEOUT, self.limiter.until_key_ready(&key))
            .await
            .map_err(|_| too_fast(self.service))
    }

    pub(in crate::server::notify) fn pause(&self, key: &str, period: Duration) {
        self.pauses().insert(key.to_owned(), Instant::now() + period.min(Duration::from_hours(1)));
    }

    fn pauses(&self) -> MutexGuard<'_, HashMap<String, Instant>> {
        self.paused_until.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(in crate::server::notify) fn too_fast(service: &str) -> Failure {
    Failure::new(
        format!("{service}'s rate limit for this chat is reached"),
        "wait; Sayso sends the rest as the limit allows",
    )
}
