//! One clock for every node: the database's.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Instant;

use jiff::Timestamp;

use super::query::sql;
use super::{Result, Store};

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
