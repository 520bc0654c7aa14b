//! The budget of work that one request has, so that its parts, effects and sizes cannot multiply.
//!
//! Work is counted and not timed, so every node and tool gives the same answer. A unit is about a nanosecond.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::model::Request;

/// What every request may spend.
const BASE: u64 = 200_000_000;
/// What it may spend for each of its bytes, so that raising `limits.body_bytes` raises this too.
const PER_BYTE: u64 = 128;
/// What may be spent on a thread that serves others.
const LIGHT: u64 = 1_000_000;

/// What each step costs.
pub(crate) mod cost {
    /// For each byte of the request as it was sent.
    pub(crate) const REQUEST_BYTE: usize = 32;
    /// For each byte of memory that is copied into a part, or narrowed by a template.
    pub(crate) const COPIED_BYTE: usize = 16;
    /// For each byte of a shell line or of SQL, once.
    pub(crate) const PARSED_BYTE: usize = 256;
    /// For each byte that a shell reader turns out to have handled.
    pub(crate) const HANDLED_BYTE: usize = 16;
    /// Nothing longer is parsed.
    pub(crate) const MAX_PARSED_BYTES: usize = 256 << 10;
    /// For each byte of a path, host or address, each time.
    pub(crate) const RESOLVED_BYTE: usize = 8;
    /// For each byte that a pattern's slowest engine reads.
    pub(crate) const SLOW_MATCH_BYTE: usize = 32;
    pub(crate) const EFFECT: usize = 4_000;
    pub(crate) const TEST: usize = 32;
}

/// What is left of one request's budget. One thread spends it, and any may abandon it.
#[derive(Debug)]
pub(crate) struct Work {
    left: AtomicU64,
    /// The past has a share of its own in a full budget, since running out there is a doubt and not a denial.
    left_for_the_past: Option<AtomicU64>,
    is_abandoned: AtomicBool,
}

impl Work {
    /// All that a request may take. One that needs more is denied.
    #[inline]
    pub(crate) fn full(request: &Request) -> Self {
        let units = BASE + PER_BYTE * request.text().len() as u64;
        Self { left_for_the_past: Some(AtomicU64::new(BASE)), ..Self::of(units) }
    }

    /// A budget that is enough for an ordinary request. One that needs more must be decided again, with the full
    /// budget.
    #[inline]
    pub(crate) fn light() -> Self {
        Self::of(LIGHT)
    }

    #[inline]
    pub(crate) fn is_light(&self) -> bool {
        self.left_for_the_past.is_none()
    }

    /// Ends the work early, because nobody waits for its answer.
    pub(crate) fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.left.load(Relaxed) == 0 || self.is_abandoned.load(Relaxed)
    }

    /// Pays for a step before it is taken. False if it must not be.
    #[inline]
    pub(in crate::policy) fn spend(&self, units: usize) -> bool {
        self.left.store(self.left.load(Relaxed).saturating_sub(units as u64), Relaxed);
        !self.is_spent()
    }

    /// Pays for a step that reads the past. False if it must not be taken.
    pub(in crate::policy) fn spend_on_the_past(&self, units: usize) -> bool {
        let Some(left) = &self.left_for_the_past else { return self.spend(units) };
        left.store(left.load(Relaxed).saturating_sub(units as u64), Relaxed);
        left.load(Relaxed) > 0 && !self.is_spent()
    }

    #[inline]
    fn of(units: u64) -> Self {
        Self { left: AtomicU64::new(units), left_for_the_past: None, is_abandoned: AtomicBool::new(false) }
    }
}
