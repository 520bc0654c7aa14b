//! A point in time, as a flag gives it.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::model::duration;

/// Reads an age such as `7d`, a date in UTC, or an RFC 3339 time.
pub(super) fn parse(text: &str) -> Result<Timestamp, &'static str> {
    let start_of_day =
        || text.parse::<Date>().ok().filter(|_| !text.contains(':'))?.to_zoned_datetime(TimeZone::UTC).ok();
    duration::parse(text)
        .map(|age| Timestamp::now() - age)
        .ok()
        .or_else(|| text.parse().ok())
        .or_else(|| start_of_day().map(|start| start.timestamp()))
        .ok_or("write an age such as `7d`, a date such as `2026-01-31`, or a time such as `2026-01-31T09:00:00Z`")
}
