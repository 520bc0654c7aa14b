//! Fields whose values are put together: paths with a `*`, and lists of earlier events.

mod earlier;

pub(crate) use earlier::{EarlierList, ListUse, Reads};

use self::earlier::Member;
use crate::model::text::clip;
use crate::model::{Object, Value, json};
use crate::policy::subject::{Fact, FieldPath, Origin, PathStep, Subject, child};
use crate::policy::values::{FieldValue, Gathered, Length, Unknown, cost};

/// A value or an operand is cut to this many characters, since every policy may quote it.
const MAX_QUOTED_CHARS: usize = 120;
const MAX_FACT_UNITS: usize = 600;
const UNDECLARED: &str = "not a list that `earlier` declares";
static UNKNOWN_ITEM: Value = Value::Unknown { unknown: "an item that is absent or unknown" };

/// Finds or puts together the value of a path, for `then`. It also gets the place of the event that the value is from,
/// or that makes some of it unknown.
pub(super) fn read<T>(
    (path, list): (&FieldPath, Option<&EarlierList>),
    subject: &Subject<'_>,
    item: Option<&Object>,
    then: impl FnOnce(FieldValue<'_>, Option<usize>) -> T,
) -> T {
    match (path.origin(), list) {
        (Origin::Gathered(steps), _) => {
            let (root, mut gathering) = (item.unwrap_or(subject.request.fields()), Gathering::new(subject));
            let found = match steps.split_first() {
                Some((Some(key), rest)) => root.get(key).and_then(|value| gathering.start(value, rest)),
                Some((None, rest)) => gathering.start_with(root.iter().map(|(_, value)| value), rest),
                None => None,
            };
            gathering.finish(found, |found| then(found, None))
        }
        (Origin::Earlier(steps), Some(list)) => subject.reading_the_past(|| {
            read_events(list, steps, subject, |found, place| {
                if let Some(past) = subject.past() {
                    past.note(|| {
                        fact(
                            path,
                            found,
                            place.filter(|_| steps.first().is_some_and(Option::is_some)),
                            subject,
                        )
                    });
                }
                then(found, place)
            })
        }),
        (Origin::Earlier(_), None) => then(FieldValue::Unclear(UNDECLARED), None),
        _ => then(subject.find(path), None),
    }
}

/// Lays the cause at an event's door, unless it is the size of the past or names another already.
pub(super) fn blame(cause: Unknown, event: Option<usize>) -> Unknown {
    event
        .filter(|_| cause != Unknown::TOO_LARGE)
        .map_or(cause, |place| cause.reworded(Unknown::Earlier(place)))
}

fn read_events<T>(
    list: &EarlierList,
    steps: &[PathStep],
    subject: &Subject<'_>,
    then: impl FnOnce(FieldValue<'_>, Option<usize>) -> T,
) -> T {
    let members = match list.members(subject) {
        Ok(members) => members,
        Err(why) => return then(FieldValue::Unclear(why), None),
    };
    let fields =
        |member: &Member| subject.event(member.place)?.0.fields.as_ref().filter(|_| member.is_certain());
    let (mut gathering, rest) = (Gathering::new(subject), steps.get(1..).unwrap_or_default());
    if let Some(Some(position)) = steps.first() {
        let position: usize = position.parse().unwrap_or(usize::MAX);
        let in_the_way = members.iter().take(position.saturating_add(1)).find(|member| !member.is_certain());
        let member = in_the_way.or(members.get(position));
        let found = member.and_then(|member| gathering.start(fields(member).unwrap_or(&UNKNOWN_ITEM), rest));
        return gathering.finish(found, |found| then(found, member.map(|member| member.place)));
    }
    let mut first_unknown: Option<usize> = None;
    for member in members.iter() {
        match fields(member) {
            Some(event) => gathering.add(Some(event), rest),
            None => gathering.add_unknown(member.length, rest),
        }
        first_unknown = first_unknown.or(gathering.has_unknown.then_some(member.place));
    }
    gathering.finish(Some(Found::List), |found| then(found, first_unknown))
}

/// Where a path has led.
enum Found<'v> {
    Value(&'v Value),
    /// To a `*`, so that the value is what has been gathered.
    List,
}

/// The flat list that the `*`s of a path make.
struct Gathering<'v, 's, 'r> {
    subject: &'s Subject<'r>,
    list: Gathered<'v>,
    has_unknown: bool,
    is_too_large: bool,
}

impl<'v, 's, 'r> Gathering<'v, 's, 'r> {
    fn new(subject: &'s Subject<'r>) -> Self {
        let list = Gathered { items: Vec::new(), length: Length::default() };
        Self { subject, list, has_unknown: false, is_too_large: false }
    }

    /// Follows the steps up to the first `*`, and gathers from there.
    fn start(&mut self, value: &'v Value, steps: &[PathStep]) -> Option<Found<'v>> {
        match (steps.split_first(), value) {
            (None, _) | (_, Value::Unknown { .. }) => Some(Found::Value(value)),
            (Some((Some(key), rest)), _) => self.start(child(value, key)?, rest),
            (Some((None, rest)), Value::List(items)) => self.start_with(items.iter(), rest),
            (Some((None, rest)), Value::Object(object)) => {
                self.start_with(object.iter().map(|(_, value)| value), rest)
            }
            (Some((None, _)), Value::Null) => None,
            (Some((None, _)), _) => Some(Found::Value(&UNKNOWN_ITEM)),
        }
    }

    fn start_with(&mut self, items: impl Iterator<Item = &'v Value>, rest: &[PathStep]) -> Option<Found<'v>> {
        for item in items {
            self.is_too_large |= !self.subject.spend(cost::TEST);
            if self.is_too_large {
                break;
            }
            self.add(Some(item), rest);
        }
        Some(Found::List)
    }

    /// Adds what the rest of the path finds in one item.
    fn add(&mut self, value: Option<&'v Value>, steps: &[PathStep]) {
        match (value.and_then(|value| self.start(value, steps)), steps.is_empty()) {
            (Some(Found::List), _) => {}
            (Some(Found::Value(Value::Null)), false)
            | (Some(Found::Value(Value::Unknown { .. })) | None, _) => {
                self.add_unknown(Length::PERHAPS_ONE, steps);
            }
            (Some(Found::Value(value)), _) => {
                self.list.items.push(value);
                self.list.length = self.list.length.plus(Length::exactly(1));
            }
        }
    }

    fn add_unknown(&mut self, length: Length, steps: &[PathStep]) {
        self.list.items.push(&UNKNOWN_ITEM);
        self.list.length = self.list.length.plus(if steps.contains(&None) { Length::ANY } else { length });
        self.has_unknown = true;
    }

    fn finish<T>(self, found: Option<Found<'v>>, then: impl FnOnce(FieldValue<'_>) -> T) -> T {
        then(match found {
            _ if self.is_too_large || !self.subject.spend(self.list.items.len()) => {
                FieldValue::Unclear("too large to check")
            }
            Some(Found::Value(value)) => value.into(),
            Some(Found::List) => FieldValue::Gathered(&self.list),
            None => FieldValue::Absent,
        })
    }
}

fn fact(path: &FieldPath, found: FieldValue<'_>, place: Option<usize>, subject: &Subject<'_>) -> Fact {
    let is_of_events = matches!(path.origin(), Origin::Earlier(steps) if steps.iter().all(Option::is_none) && steps.len() < 2);
    let value = match found {
        FieldValue::Gathered(list) if is_of_events => match list.length {
            Length { fewest: 1, most: 1 } => "1 event".to_owned(),
            Length { fewest, most } if fewest == most => format!("{most} events"),
            Length { fewest, .. } => format!("at least {fewest} events"),
        },
        FieldValue::Gathered(list) => {
            json::to_text(&Vec::from_iter(list.items.iter().take(MAX_FACT_UNITS / 8)))
        }
        FieldValue::List(items) => json::to_text(items),
        FieldValue::Object(object) => json::to_text(object),
        FieldValue::Text(text) => json::to_text(text),
        other => quote(other),
    };
    let event = place.and_then(|place| subject.event(place)).map(|(event, _)| event.describe());
    Fact { path: path.to_string(), value: clip(&value, MAX_FACT_UNITS), event }
}

/// A value in a few words, for an explanation.
pub(crate) fn quote(found: FieldValue<'_>) -> String {
    match found {
        FieldValue::Bool(flag) => flag.to_string(),
        FieldValue::Number(number) => number.to_string(),
        FieldValue::Text(text) => json::to_text(&shorten(text)),
        FieldValue::List(items) if items.len() <= 8 => shorten(&json::to_text(items)),
        FieldValue::Gathered(list) if list.items.len() <= 8 => shorten(&json::to_text(&list.items)),
        FieldValue::List(items) => format!("a list of {} items", items.len()),
        FieldValue::Gathered(list) => format!("a list of {} items", list.items.len()),
        FieldValue::Absent | FieldValue::Unclear(_) | FieldValue::Object(_) => found.kind().to_owned(),
    }
}

/// Text, cut to the length that an explanation quotes.
pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((cut, _)) => format!("{}…", text.split_at(cut).0),
        None => text.to_owned(),
    }
}
