//! What the server knows about a request, and the view of both that policies read.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::OnceLock;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::effects::Effect;
use super::field::{FieldPath, Found, Origin};
use super::proxied;
use super::truth::Unknown;
use super::work::{Work, cost};
use crate::model::{Number, Object, Request, Value};

pub(super) const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// What a request cannot say for itself: who is asking, and when.
#[derive(Clone, Debug)]
pub struct Facts<'a> {
    pub(super) agent_id: &'a str,
    labels: Option<&'a BTreeMap<String, String>>,
    pub(super) now: SystemTime,
    zone: Option<&'a TimeZone>,
    /// By default, each decision has the full budget for its request.
    work: Option<&'a Work>,
    /// Worked out only if a policy reads it. `None` for a time beyond the calendar.
    calendar: OnceLock<Option<Box<Calendar>>>,
}

#[derive(Clone, Debug)]
struct Calendar {
    hour: Number,
    weekday: &'static str,
    date: String,
    time: String,
}

impl<'a> Facts<'a> {
    /// An agent with no labels, asking at `now`. Policies see the time in UTC.
    #[inline]
    pub fn new(agent_id: &'a str, now: SystemTime) -> Self {
        Self { agent_id, labels: None, now, zone: None, work: None, calendar: OnceLock::new() }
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

    /// Runs a job on a request with its budget of work, having paid for the request's size.
    #[inline]
    pub(super) fn with_work<T>(&self, request: &Request, job: impl FnOnce(&Work) -> T) -> T {
        let own = Work::full(request);
        let work = self.work.unwrap_or(&own);
        work.spend(request.text().len() * cost::REQUEST_BYTE);
        job(work)
    }

    fn zone(&self) -> &TimeZone {
        static UTC: TimeZone = TimeZone::UTC;
        self.zone.unwrap_or(&UTC)
    }

    fn calendar(&self) -> Option<&Calendar> {
        let read = || {
            let local = self.zone().to_datetime(Timestamp::try_from(self.now).ok()?);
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

const REMEMBERED_FIELDS: usize = 8;

type Parsed = BTreeMap<(TypeId, usize), BTreeMap<Box<str>, Rc<dyn Any>>>;

/// One request under decision. It remembers each field that it has looked up.
pub(super) struct Subject<'a> {
    pub(super) request: &'a Request,
    facts: &'a Facts<'a>,
    work: Option<&'a Work>,
    /// The one effect of the request that is being judged.
    pub(super) effect: Cell<Option<&'a Effect>>,
    /// Values in the body, by path id. No path into the body has the id 0.
    fields: [Cell<(u32, Option<&'a Value>)>; REMEMBERED_FIELDS],
    /// What operators have parsed, by its type, a number of their own and the text.
    parsed: RefCell<Option<Box<Parsed>>>,
    mistrusts_dotted_keys: Cell<bool>,
}

impl<'a> Subject<'a> {
    pub(super) fn new(request: &'a Request, facts: &'a Facts<'a>) -> Self {
        let fields = [const { Cell::new((0, None)) }; REMEMBERED_FIELDS];
        Self {
            request,
            facts,
            work: None,
            effect: Cell::new(None),
            fields,
            parsed: RefCell::new(None),
            mistrusts_dotted_keys: Cell::new(false),
        }
    }

    #[inline]
    pub(super) fn paying_from(mut self, work: &'a Work) -> Self {
        self.work = Some(work);
        self
    }

    /// Pays for a step before it is taken. False if it must not be.
    #[inline]
    pub(super) fn spend(&self, units: usize) -> bool {
        self.work.is_none_or(|work| work.spend(units))
    }

    pub(super) fn agent_id(&self) -> &str {
        self.facts.agent_id
    }

    #[inline]
    pub(super) fn find(&self, path: &FieldPath) -> Found<'a> {
        match path.standard {
            Some(field) => self.request.standard(field).map_or(Found::Absent, Found::from),
            None => self.recall(path),
        }
    }

    pub(super) fn zone(&self) -> &TimeZone {
        self.facts.zone()
    }

    /// Parses each text once, however many policies read it.
    pub(super) fn remembered<T: Any>(
        &self,
        variant: usize,
        text: &str,
        parse: impl FnOnce() -> T,
    ) -> Result<Rc<T>, Unknown> {
        let mut parsed = self.parsed.borrow_mut();
        let known = parsed.get_or_insert_default().entry((TypeId::of::<T>(), variant)).or_default();
        if let Some(value) = known.get(text).and_then(|value| Rc::clone(value).downcast().ok()) {
            return Ok(value);
        }
        if !self.spend(text.len().min(cost::MAX_PARSED_BYTES) * cost::PARSED_BYTE) {
            return Err(Unknown::TOO_LARGE);
        }
        let value = Rc::new(parse());
        known.insert(text.into(), value.clone());
        Ok(value)
    }

    #[inline]
    pub(super) fn has_dotted_keys(&self) -> bool {
        self.request.has_dotted_key()
    }

    /// While `evaluate` runs, a path that spells a key with a dot in it is unknown.
    pub(super) fn mistrusting_dotted_keys<T>(&self, evaluate: impl FnOnce() -> T) -> T {
        self.mistrusts_dotted_keys.set(true);
        let outcome = evaluate();
        self.mistrusts_dotted_keys.set(false);
        outcome
    }

    #[inline]
    pub(super) fn mistrusts(&self, path: &FieldPath, item: Option<&Object>) -> bool {
        self.mistrusts_dotted_keys.get() && path.spells_a_dotted_key_in(item.unwrap_or(self.request.fields()))
    }

    fn recall(&self, path: &FieldPath) -> Found<'a> {
        let value = match (self.fields.get(path.id as usize % REMEMBERED_FIELDS), path.origin()) {
            (Some(slot), Origin::Body(_)) if slot.get().0 == path.id => slot.get().1,
            (Some(slot), Origin::Body(body)) => {
                let value = body.value_in(self.request);
                slot.set((path.id, value));
                value
            }
            (_, origin) => return self.look_up(origin).unwrap_or(Found::Absent),
        };
        value.map_or_else(|| proxied::missing(self.request, path), Found::from)
    }

    fn look_up(&self, origin: &Origin) -> Option<Found<'a>> {
        Some(match origin {
            Origin::Body(body) => body.value_in(self.request)?.into(),
            Origin::Effect(field) => self.effect.get()?.find(*field),
            Origin::AgentId => Found::Text(self.facts.agent_id),
            Origin::Label(name) => Found::Text(self.facts.labels?.get(&**name)?),
            Origin::Hour => Found::Number(&self.facts.calendar()?.hour),
            Origin::Weekday => Found::Text(self.facts.calendar()?.weekday),
            Origin::Time => Found::Text(&self.facts.calendar()?.time),
            Origin::Date => Found::Text(&self.facts.calendar()?.date),
        })
    }
}
