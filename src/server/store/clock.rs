//! One clock for every node: the database's.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::query::sql;
use super::{Result, Store};

/// How far ahead a stored time may be before the clock is taken to have been set back. Nodes differ by much less.
pub(super) const TOLERANCE: Duration = Duration::from_secs(5);

/// Since when the clock has not gone back, and its last reading.
#[derive(Default)]
pub(super) struct Steps(Mutex<Option<(Timestamp, Timestamp)>>);

/// Where the time comes from.
pub(super) enum Clock {
    /// With SQLite there is only this machine.
    System,
    /// PostgreSQL's time when last asked, carried forward by the monotonic clock, so that a node's
    /// own idea of the date never matters and reading the time costs no round trip.
    Remote { started: Instant, micros_at_start: AtomicI64 },
}

impl Clock {
    pub(super) fn remote() -> Self {
        Self::Remote { started: Instant::now(), micros_at_start: AtomicI64::new(0) }
    }

    /// In whole microseconds, so that a time reads back as it was stored.
    pub(super) fn now(&self) -> Timestamp {
        let micros = match self {
            Self::System => Timestamp::now().as_microsecond(),
            Self::Remote { started, micros_at_start } => {
                micros_at_start.load(Ordering::Relaxed) + micros_since(*started)
            }
        };
        // Out of range, every deadline has passed.
        Timestamp::from_microsecond(micros).unwrap_or(Timestamp::MAX)
    }
}

fn micros_since(instant: Instant) -> i64 {
    instant.elapsed().as_micros() as i64
}

impl Store {
    /// When the clock was last seen to be set back, or else when this was first called. Call it often.
    pub(crate) fn clock_steady_since(&self) -> Timestamp {
        let mut steps = self.steps.0.lock().unwrap_or_else(PoisonError::into_inner);
        let now = self.now();
        let (since, last) = steps.get_or_insert((now, now));
        if std::mem::replace(last, now) > now + TOLERANCE {
            *since = now;
        }
        *since
    }

    /// Whether something that has happened is dated in the future, which shows that the clock was set back since.
    pub(crate) fn is_postdated(&self, at: Timestamp) -> bool {
        at > self.now() + TOLERANCE
    }

    /// The stored time of something that has happened, or if that is postdated, the latest that it can have been.
    pub(crate) fn at_the_latest(&self, at: Timestamp) -> Timestamp {
        if self.is_postdated(at) { self.clock_steady_since() } else { at }
    }

    pub(crate) async fn synchronize_clock(&self) -> Result<()> {
        let Clock::Remote { started, micros_at_start } = &*self.clock else { return Ok(()) };
        let mut conn = self.read().await?;
        let asked = micros_since(*started);
        let query = sql("SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint AS now");
        let remote: i64 = conn.one(query, |row| row.get("now")).await?;
        // The database read its clock at some point in the round trip. Move only as far as that
        // proves necessary, so that a slow answer cannot spoil a good estimate.
        let (earliest, latest) = (remote - micros_since(*started), remote - asked);
        micros_at_start
            .store(micros_at_start.load(Ordering::Relaxed).clamp(earliest, latest), Ordering::Relaxed);
        Ok(())
    }
}
