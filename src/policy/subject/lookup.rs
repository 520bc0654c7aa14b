//! Finds the fields of the one request, part or effect that is being decided.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::event::PastEvent;
use super::facts::Facts;
use super::field::{FieldPath, Origin, child};
use super::past::Past;
use super::unseen_body;
use crate::model::{Object, Request, Value};
use crate::policy::effects::Effect;
use crate::policy::values::{FieldValue, Truth, Unknown, Work, cost};

const COMPUTED: FieldValue<'_> = FieldValue::Unclear("a list that only a condition can read");
const CACHED_FIELDS: usize = 8;

/// What operators have parsed for one subject.
type Parsed = BTreeMap<(TypeId, usize), BTreeMap<Box<str>, Rc<dyn Any>>>;

/// By the test's address, and whether dotted keys were mistrusted.
type Answers = BTreeMap<(usize, bool), Truth>;

/// One request under decision. It caches each field that it has looked up.
pub(crate) struct Subject<'a> {
    pub(crate) request: &'a Request,
    facts: &'a Facts<'a>,
    work: Option<&'a Work>,
    /// The one effect of the request that is being judged.
    pub(crate) effect: Cell<Option<&'a Effect>>,
    /// Values in the body, by path id. No path into the body has the id 0.
    fields: [Cell<(u32, Option<&'a Value>)>; CACHED_FIELDS],
    /// What operators have parsed, by its type, a number of their own and the text.
    parsed: RefCell<Option<Box<Parsed>>>,
    mistrusts_dotted_keys: Cell<bool>,
    /// What tests on the body have answered, if there are many effects to ask them for.
    answers: Option<RefCell<Answers>>,
    /// The request's parts before this one, oldest first, which are events in flight.
    in_flight: &'a [PastEvent],
    /// That of the whole request, since a part cannot change its conversation.
    has_session: Option<bool>,
    reads_the_past: Cell<bool>,
}

impl<'a> Subject<'a> {
    pub(crate) fn new(request: &'a Request, facts: &'a Facts<'a>) -> Self {
        let fields = [const { Cell::new((0, None)) }; CACHED_FIELDS];
        Self {
            request,
            facts,
            work: None,
            effect: Cell::new(None),
            fields,
            parsed: RefCell::new(None),
            mistrusts_dotted_keys: Cell::new(false),
            answers: None,
            in_flight: &[],
            has_session: None,
            reads_the_past: Cell::new(false),
        }
    }

    #[inline]
    pub(crate) fn paying_from(mut self, work: &'a Work) -> Self {
        self.work = Some(work);
        self
    }

    /// Has each test on the body run once, however many effects are judged.
    pub(super) fn keep_answers(&mut self) {
        self.answers = Some(RefCell::default());
    }

    #[inline]
    pub(crate) fn keeps_answers_on(&self, path: &FieldPath) -> bool {
        self.answers.is_some() && !matches!(path.origin(), Origin::Effect(_))
    }

    /// What `run` answered for this test the first time.
    #[inline(never)]
    pub(crate) fn answer_once<T>(&self, test: &T, run: impl FnOnce() -> Truth) -> Truth {
        let Some(answers) = &self.answers else { return run() };
        let key = (std::ptr::from_ref(test).addr(), self.mistrusts_dotted_keys.get());
        if let Some(&known) = answers.borrow().get(&key) {
            return if self.spend(cost::TEST) { known } else { Err(Unknown::TOO_LARGE) };
        }
        let answer = run();
        answers.borrow_mut().insert(key, answer);
        answer
    }

    /// Pays for a step before it is taken. False if it must not be.
    #[inline]
    pub(crate) fn spend(&self, units: usize) -> bool {
        self.work.is_none_or(|work| {
            if self.reads_the_past.get() { work.spend_on_the_past(units) } else { work.spend(units) }
        })
    }

    /// While `read` runs, steps are paid for from the past's share of the work.
    pub(crate) fn reading_the_past<T>(&self, read: impl FnOnce() -> T) -> T {
        let before = self.reads_the_past.replace(true);
        let outcome = read();
        self.reads_the_past.set(before);
        outcome
    }

    /// Makes this a part of `whole`, after those that are `in_flight`.
    pub(super) fn follow(&mut self, whole: &Request, in_flight: &'a [PastEvent]) {
        (self.has_session, self.in_flight) = (Some(whole.session().is_some()), in_flight);
    }

    pub(crate) fn has_session(&self) -> bool {
        self.has_session.unwrap_or_else(|| self.request.session().is_some())
    }

    pub(crate) fn past(&self) -> Option<&'a Past> {
        self.facts.past
    }

    /// The event at a place in the past, counted from the newest, with whether it is in this conversation.
    pub(crate) fn event(&self, place: usize) -> Option<(&'a PastEvent, bool)> {
        match place.checked_sub(self.in_flight.len()) {
            None => Some((self.in_flight.iter().nth_back(place)?, true)),
            Some(place) => self.facts.past?.events.get(place).map(|(event, is_own)| (&**event, *is_own)),
        }
    }

    /// A cause in words, with the event that it names.
    pub(crate) fn describe(&self, cause: Unknown) -> String {
        match cause {
            Unknown::Earlier(place) if let Some((event, _)) = self.event(place) => {
                format!("unknown because of {}", event.describe())
            }
            _ => cause.to_string(),
        }
    }

    pub(crate) fn now(&self) -> Option<Timestamp> {
        self.facts.moment()
    }

    pub(crate) fn agent_id(&self) -> &str {
        self.facts.agent_id
    }

    #[inline]
    pub(crate) fn find(&self, path: &FieldPath) -> FieldValue<'a> {
        match path.standard {
            Some(field) => self.request.standard(field).map_or(FieldValue::Absent, FieldValue::from),
            None => self.recall(path),
        }
    }

    pub(crate) fn zone(&self) -> &TimeZone {
        self.facts.zone()
    }

    /// Parses each text once, however many policies read it.
    pub(crate) fn cached<T: Any>(
        &self,
        variant: usize,
        text: &str,
        parse: impl FnOnce() -> T,
    ) -> Result<Rc<T>, Unknown> {
        let key = (TypeId::of::<T>(), variant);
        let known = self.parsed.borrow().as_ref().and_then(|parsed| parsed.get(&key)?.get(text).cloned());
        if let Some(value) = known.and_then(|value| value.downcast().ok()) {
            return Ok(value);
        }
        if !self.spend(text.len().min(cost::MAX_PARSED_BYTES) * cost::PARSED_BYTE) {
            return Err(Unknown::TOO_LARGE);
        }
        // Nothing is borrowed meanwhile, since one list of events may be made from another.
        let value = Rc::new(parse());
        self.parsed
            .borrow_mut()
            .get_or_insert_default()
            .entry(key)
            .or_default()
            .insert(text.into(), value.clone());
        Ok(value)
    }

    #[inline]
    pub(crate) fn has_dotted_keys(&self) -> bool {
        self.request.has_dotted_key()
    }

    /// While `evaluate` runs, a path that spells a key with a dot in it is unknown.
    pub(crate) fn mistrusting_dotted_keys<T>(&self, evaluate: impl FnOnce() -> T) -> T {
        self.mistrusts_dotted_keys.set(true);
        let outcome = evaluate();
        self.mistrusts_dotted_keys.set(false);
        outcome
    }

    #[inline]
    pub(crate) fn mistrusts(&self, path: &FieldPath, item: Option<&Object>) -> bool {
        self.mistrusts_dotted_keys.get() && path.spells_a_dotted_key_in(item.unwrap_or(self.request.fields()))
    }

    fn recall(&self, path: &FieldPath) -> FieldValue<'a> {
        let value = match (self.fields.get(path.id as usize % CACHED_FIELDS), path.origin()) {
            (Some(slot), Origin::Body(_)) if slot.get().0 == path.id => slot.get().1,
            (Some(slot), Origin::Body(body)) => {
                let value = body.value_in(self.request);
                slot.set((path.id, value));
                value
            }
            (_, origin) => return self.look_up(origin).unwrap_or(FieldValue::Absent),
        };
        value.map_or_else(|| unseen_body::missing(self.request, path), FieldValue::from)
    }

    fn look_up(&self, origin: &Origin) -> Option<FieldValue<'a>> {
        Some(match origin {
            Origin::Body(body) => body.value_in(self.request)?.into(),
            Origin::Effect(field) => self.effect.get()?.find(*field),
            // Only a condition can put these together. To the rest they are there, or not.
            Origin::Gathered(steps) => {
                let mut keys = steps.iter().map_while(Option::as_deref);
                let root = self.request.fields().get(keys.next()?)?;
                keys.try_fold(root, child).filter(|value| !value.is_null()).map(|_| COMPUTED)?
            }
            Origin::Earlier(_) => COMPUTED,
            Origin::AgentId => FieldValue::Text(self.facts.agent_id),
            Origin::Label(name) => FieldValue::Text(self.facts.labels?.get(&**name)?),
            Origin::Hour => FieldValue::Number(&self.facts.calendar()?.hour),
            Origin::Weekday => FieldValue::Text(self.facts.calendar()?.weekday),
            Origin::Time => FieldValue::Text(&self.facts.calendar()?.time),
            Origin::Date => FieldValue::Text(&self.facts.calendar()?.date),
        })
    }
}
