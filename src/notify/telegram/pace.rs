//! Keeps one node within Telegram's rate limits. Between nodes, `retry_after` does.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use governor::{DefaultDirectRateLimiter, DefaultKeyedRateLimiter, Quota, RateLimiter};
use teloxide::types::ChatId;

const fn count(count: u32) -> NonZeroU32 {
    NonZeroU32::MIN.saturating_add(count - 1)
}

/// Telegram allows about one a second in a chat with short bursts, 20 a minute in a group and 30 a
/// second in all. A burst comes on top of the steady rate, so the rates here are lower.
const PRIVATE: Quota = Quota::per_second(count(1)).allow_burst(count(3));
const GROUP: Quota = Quota::per_minute(count(17)).allow_burst(count(3));
const OVERALL: Quota = Quota::per_second(count(20)).allow_burst(count(10));

pub(super) struct Pace {
    private: DefaultKeyedRateLimiter<ChatId>,
    groups: DefaultKeyedRateLimiter<ChatId>,
    overall: DefaultDirectRateLimiter,
    paused_until: Mutex<HashMap<ChatId, Instant>>,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            private: RateLimiter::keyed(PRIVATE),
            groups: RateLimiter::keyed(GROUP),
            overall: RateLimiter::direct(OVERALL),
            paused_until: Mutex::default(),
        }
    }

    pub(super) async fn take_turn(&self, chat: ChatId) {
        let limiter = if chat.is_user() { &self.private } else { &self.groups };
        // Anyone can write to a bot, so chats that have gone quiet are forgotten.
        limiter.retain_recent();
        limiter.until_key_ready(&chat).await;
        self.overall.until_ready().await;
    }

    pub(super) fn pause(&self, chat: ChatId, period: Duration) {
        self.pauses().insert(chat, Instant::now() + period);
    }

    pub(super) fn pause_left(&self, chat: ChatId) -> Option<Duration> {
        let (mut pauses, now) = (self.pauses(), Instant::now());
        pauses.retain(|_, until| *until > now);
        pauses.get(&chat).map(|until| *until - now)
    }

    fn pauses(&self) -> MutexGuard<'_, HashMap<ChatId, Instant>> {
        self.paused_until.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
