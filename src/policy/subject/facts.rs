//! What the server knows about a request: who is asking, and when.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::past::Past;
use crate::model::{Number, Request};
use crate::policy::values::{Work, cost};

pub(crate) const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// What a request cannot say for itself: who is asking, and when.
#[derive(Clone, Debug)]
pub struct Facts<'a> {
    pub(in crate::policy) agent_id: &'a str,
    pub(super) labels: Option<&'a BTreeMap<String, String>>,
    pub(in crate::policy) now: SystemTime,
    zone: Option<&'a TimeZone>,
    /// By default, each decision has the full budget for its request.
    work: Option<&'a Work>,
    /// Without it, every list of earlier events is unknown.
    pub(super) past: Option<&'a Past>,
    /// Worked out only if a policy reads it. `None` for a time beyond the calendar.
    calendar: OnceLock<Option<Box<Calendar>>>,
}

/// The time of a request, as policies read it under `now`.
#[derive(Clone, Debug)]
pub(super) struct Calendar {
    pub(super) hour: Number,
    pub(super) weekday: &'static str,
    pub(super) date: String,
    pub(super) time: String,
}

impl<'a> Facts<'a> {
    /// An agent with no labels, asking at `now`. Policies see the time in UTC.
    #[inline]
    pub fn new(agent_id: &'a str, now: SystemTime) -> Self {
        Self { agent_id, labels: None, now, zone: None, work: None, past: None, calendar: OnceLock::new() }
    }

    /// Gives the agent the labels that policies read as `agent.labels.*`.
    #[must_use]
    pub fn with_labels(self, labels: &'a BTreeMap<String, String>) -> Self {
        Self { labels: Some(labels), ..self }
    }

    pub(crate) fn in_zone(self, zone: &'a TimeZone) -> Self {
        Self { zone: Some(zone), calendar: OnceLock::new(), ..self }
    }

    /// Whatever is decided on these facts is paid for from `work`.
    pub(crate) fn paying_from(self, work: &'a Work) -> Self {
        Self { work: Some(work), ..self }
    }

    pub(crate) fn with_past(self, past: &'a Past) -> Self {
        Self { past: Some(past), ..self }
    }

    /// Runs a job on a request with its budget of work, having paid for the request's size.
    #[inline]
    pub(in crate::policy) fn with_work<T>(&self, request: &Request, job: impl FnOnce(&Work) -> T) -> T {
        let own = Work::full(request);
        let work = self.work.unwrap_or(&own);
        work.spend(request.text().len() * cost::REQUEST_BYTE);
        job(work)
    }

    /// The present. `None` for a time beyond the calendar.
    pub(in crate::policy) fn moment(&self) -> Option<Timestamp> {
        self.now.try_into().ok()
    }

    pub(super) fn zone(&self) -> &TimeZone {
        static UTC: TimeZone = TimeZone::UTC;
        self.zone.unwrap_or(&UTC)
    }

    pub(super) fn calendar(&self) -> Option<&Calendar> {
        let read = || {
            let local = self.zone().to_datetime(self.moment()?);
            Some(Box::new(Calendar {
                hour: u64::try_from(local.hour()).ok()?.into(),
                weekday: WEEKDAYS.get(usize::try_from(local.weekday().to_monday_zero_offset()).ok()?)?,
                time: local.strftime("%H:%M").to_string(),
                date: local.date().to_string(),
            }))
        };
        self.calendar.get_or_init(read).as_deref()
    }
}
