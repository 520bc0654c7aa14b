//! `less_than` and its kin, on numbers, dates, instants and times of day.

use std::cmp::Ordering;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

use super::operand::Operand;
use super::{Family, Operator};
use crate::model::{Number, Object, Value, duration};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown};
use crate::policy::yaml::Shape;

const DEPENDS_ON_THE_ZONE: Unknown = Unknown::Unclear("too near the limit to compare a date with an instant");

/// One end of a range.
#[derive(Debug, PartialEq)]
pub(crate) struct Bound {
    limit: Point,
    /// The side of the limit on which a value passes.
    side: Ordering,
    is_inclusive: bool,
}

/// A value that has an order.
#[derive(Debug, PartialEq)]
enum Point {
    Number(Number),
    Date(Date),
    /// With the date that it has at its own offset.
    Instant(Timestamp, Date),
    Time(Time),
    /// Only as a limit: the instant this long before the request.
    Ago(Duration),
}

impl Bound {
    /// The bound that an operator makes of a limit. `None` if the limit has no order.
    pub(super) fn new(operator: Operator, limit: FieldValue<'_>) -> Option<Self> {
        Some(Self::at(operator, Point::of(limit)?))
    }

    fn at(operator: Operator, limit: Point) -> Self {
        let is_upper = matches!(operator, Operator::LessThan | Operator::LessThanOrEqual);
        Self {
            limit,
            side: if is_upper { Ordering::Less } else { Ordering::Greater },
            is_inclusive: matches!(operator, Operator::LessThanOrEqual | Operator::GreaterThanOrEqual),
        }
    }

    #[inline]
    fn admits(&self, order: Ordering) -> bool {
        order == self.side || (self.is_inclusive && order.is_eq())
    }

    /// The limit, if it is a number.
    pub(super) fn number(&self) -> Option<&Number> {
        if let Point::Number(limit) = &self.limit { Some(limit) } else { None }
    }

    /// A time with no offset is read in the configured zone. Where the clocks change, both readings must agree.
    #[inline(never)]
    fn run_against_age(&self, found: FieldValue<'_>, age: Duration, subject: &Subject<'_>) -> Truth {
        let (zone, mismatch) = (subject.zone(), found.mismatch(self.limit.kind()));
        let limit = subject.now().and_then(|now| now.checked_sub(age).ok()).ok_or(mismatch)?;
        if Point::of(found).is_some() {
            let limit = Point::Instant(limit, zone.to_datetime(limit).date());
            return Self { limit, ..*self }
                .run_on_text(found, zone)
                .map_err(|why| if why == DEPENDS_ON_THE_ZONE { why } else { mismatch });
        }
        let text = found
            .as_text()
            .ok()
            .filter(|text| text.len() <= 40 && text.matches('-').count() == 2 && !text.contains(['+', '[']));
        let local =
            zone.to_ambiguous_timestamp(text.and_then(|text| text.parse::<DateTime>().ok()).ok_or(mismatch)?);
        match [local.earlier(), local.later()]
            .map(|instant| instant.ok().map(|instant| self.admits(instant.cmp(&limit))))
        {
            [Some(first), Some(second)] if first == second => Ok(first),
            _ => Err(Unknown::Unclear("a time that the zone's clocks skip or repeat")),
        }
    }

    #[inline(never)]
    fn run_on_text(&self, found: FieldValue<'_>, zone: &TimeZone) -> Truth {
        let mismatch = || found.mismatch(self.limit.kind());
        match (Point::of(found).ok_or_else(mismatch)?, &self.limit) {
            // Its date must fall on the same side at its own offset and in the configured zone.
            (Point::Instant(instant, own), Point::Date(limit)) => {
                let [here, there] =
                    [zone.to_datetime(instant).date(), own].map(|date| self.admits(date.cmp(limit)));
                if here == there { Ok(here) } else { Err(DEPENDS_ON_THE_ZONE) }
            }
            (Point::Date(date), &Point::Instant(limit, _)) => {
                let order = Some(date.cmp(&zone.to_datetime(limit).date())).filter(|order| order.is_ne());
                order.map(|order| self.admits(order)).ok_or(DEPENDS_ON_THE_ZONE)
            }
            (point, limit) => point.compare(limit).map(|order| self.admits(order)).ok_or_else(mismatch),
        }
    }
}

impl Family for Bound {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let limit = match &operand.node.shape {
            Shape::Map(entries)
                if let [only] = &**entries
                    && only.key.eq_ignore_ascii_case("ago") =>
            {
                let age = operand.reader.duration(&only.value, "ago")?;
                operand.written = Some(Value::Object(Object::from([("ago", duration::format(age).into())])));
                Point::Ago(age)
            }
            Shape::Scalar(text, _) if let Some(point) = Point::of_time(text.trim()) => point,
            Shape::Scalar(text, _) if text.contains([':', '/']) || text.matches('-').count() > 1 => {
                let help = "write a date as `2031-01-31`, an instant as `2031-01-31T09:30:00Z`, or a time of day as `09:30`";
                return operand.mismatch("a number, date or time", help);
            }
            _ => {
                let number = operand.reader.number(operand.node, operand.operator.as_str())?;
                operand.written = Some(Value::Number(number.clone()));
                Point::Number(number)
            }
        };
        Some(Self::at(operand.operator, limit))
    }

    #[inline]
    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        match (found, &self.limit) {
            (FieldValue::Number(number), Point::Number(limit)) => Ok(self.admits(number.cmp(limit))),
            (_, &Point::Ago(age)) => self.run_against_age(found, age, subject),
            _ => self.run_on_text(found, subject.zone()),
        }
    }

    fn implies(&self, wanted: &Self) -> bool {
        let is_inside = |order: Ordering| wanted.admits(order) || (order.is_eq() && !self.is_inclusive);
        self.side == wanted.side && self.limit.compare(&wanted.limit).is_some_and(is_inside)
    }

    fn excludes(&self, other: &Self) -> bool {
        let leaves_room = |order: Ordering| other.admits(order) && self.admits(order.reverse());
        self.side != other.side && self.limit.compare(&other.limit).is_some_and(|order| !leaves_room(order))
    }

    fn is_self_contained(&self) -> bool {
        matches!(self.limit, Point::Number(_) | Point::Time(_))
    }
}

impl Point {
    fn of(found: FieldValue<'_>) -> Option<Self> {
        let number = found.as_number().map(|number| Self::Number(number.into_owned()));
        number.or_else(|| Self::of_time(found.as_text().ok()?))
    }

    /// Reads a date, an instant or a time of day. Only the usual ISO 8601 forms are read, and an instant must have
    /// an offset.
    fn of_time(text: &str) -> Option<Self> {
        let starts_like = |form: &str| {
            let fits = |(byte, wanted): (u8, u8)| {
                if wanted == b'0' { byte.is_ascii_digit() } else { byte == wanted }
            };
            text.len() >= form.len() && text.bytes().zip(form.bytes()).all(fits)
        };
        match text.len() {
            5 | 8 if starts_like("00:00:00".get(..text.len())?) => text.parse().ok().map(Self::Time),
            10 if starts_like("0000-00-00") => text.parse().ok().map(Self::Date),
            ..=40 if starts_like("0000-00-00") && !text.contains('[') => {
                let offset = jiff::fmt::temporal::Pieces::parse(text).ok()?.to_numeric_offset()?;
                Some(Self::Instant(text.parse().ok()?, text.get(..10)?.parse().ok()?))
                    .filter(|_| offset.seconds().abs() < 24 * 3_600)
            }
            _ => None,
        }
    }

    /// The order of two points, or `None` between different kinds.
    fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Number(ours), Self::Number(theirs)) => ours.cmp(theirs),
            (Self::Date(ours), Self::Date(theirs)) => ours.cmp(theirs),
            (Self::Instant(ours, _), Self::Instant(theirs, _)) => ours.cmp(theirs),
            (Self::Time(ours), Self::Time(theirs)) => ours.cmp(theirs),
            _ => return None,
        })
    }

    fn kind(&self) -> &'static str {
        match self {
            Self::Number(_) => "a number",
            Self::Ago(_) => "an ISO date or time",
            Self::Date(_) | Self::Instant(..) => "an ISO date, or an instant with its offset",
            Self::Time(_) => "a time of day",
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    #[test]
    fn dates_and_instants_compare_by_order() {
        let cases = [
            (json!("2030-12-31"), Some(true)),
            (json!("2031-01-01"), Some(false)),
            (json!("2030-12-31T23:59:59Z"), Some(true)),
            (json!("2031-01-01T00:00:00Z"), Some(false)),
            (json!("2030-12-31T23:00:00-05:00"), None),
            (json!("2030-06-01T10:00:00"), None),
            (json!("2030-02-30"), None),
            (json!("01/02/2030"), None),
            (json!(2030), None),
        ];
        assert_answers("{less_than: 2031-01-01}", &cases);
        let cases = [
            (json!("2031-01-01T13:00:00+02:00"), Some(true)),
            (json!("2031-01-01T12:00:00.001Z"), Some(false)),
            (json!("2030-12-31"), Some(true)),
            (json!("2031-01-01"), None),
        ];
        assert_answers("{less_than_or_equal: '2031-01-01T12:00:00Z'}", &cases);
    }

    #[test]
    fn so_do_times_of_day() {
        let cases = [
            (json!("09:30"), Some(true)),
            (json!("09:29:59"), Some(false)),
            (json!("9:45"), None),
            (json!("24:30"), None),
        ];
        assert_answers("{greater_than_or_equal: '09:30'}", &cases);
    }
}
