//! Durations as people write them: whole seconds, or `90s`, `10m`, `2h`, `1d`.

use std::time::{Duration, SystemTime};

use super::Value;

const UNITS: [(char, u64); 4] = [('d', 86_400), ('h', 3_600), ('m', 60), ('s', 1)];

/// The longest duration, ten years. The bound keeps all date arithmetic in range.
const MAX_SECONDS: u64 = 3_650 * 86_400;

/// Text that is no duration.
#[derive(Debug, thiserror::Error)]
#[error(
    "`{0}` is not a duration; write whole seconds or text such as `90s`, `10m`, `2h` or `1d`, up to `3650d`"
)]
pub(crate) struct InvalidDuration(String);

pub(crate) fn parse(text: &str) -> Result<Duration, InvalidDuration> {
    let lowered = text.trim().to_ascii_lowercase();
    let (count, unit) = UNITS
        .iter()
        .find_map(|&(suffix, seconds)| Some((lowered.strip_suffix(suffix)?.trim_end(), seconds)))
        .unwrap_or((&lowered, 1));
    count
        .parse::<u64>()
        .ok()
        .and_then(|count| count.checked_mul(unit))
        .filter(|&seconds| seconds <= MAX_SECONDS)
        .map(Duration::from_secs)
        .ok_or_else(|| InvalidDuration(text.to_owned()))
}

pub(crate) fn from_value(value: &Value) -> Result<Duration, InvalidDuration> {
    match value {
        Value::Text(text) => parse(text),
        Value::Number(number) => parse(&number.canonical()),
        other => Err(InvalidDuration(other.to_string())),
    }
}

/// Writes a duration in the largest unit that divides it, so that [`parse`] reads it back.
pub(crate) fn format(duration: Duration) -> String {
    let seconds = duration.as_secs();
    let (suffix, unit) = UNITS
        .into_iter()
        .find(|&(_, unit)| seconds >= unit && seconds.is_multiple_of(unit))
        .unwrap_or(('s', 1));
    format!("{}{suffix}", seconds / unit)
}

/// A moment as the engine takes it. Unix can hold any; a platform that cannot gets the epoch.
pub(crate) fn system_time(moment: jiff::Timestamp) -> SystemTime {
    moment.try_into().unwrap_or(SystemTime::UNIX_EPOCH)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_and_writes_each_unit() {
        for (text, seconds) in [("0s", 0), ("90s", 90), ("10m", 600), ("2h", 7_200), ("1d", 86_400)] {
            assert_eq!(parse(text).unwrap().as_secs(), seconds);
            assert_eq!(format(Duration::from_secs(seconds)), text);
        }
        assert_eq!(parse(" 2 H ").unwrap().as_secs(), 7_200);
        assert_eq!(parse("45").unwrap().as_secs(), 45);
    }

    #[test]
    fn refuses_the_rest() {
        for text in ["", "m", "-1", "1.5h", "5ms", "1w", "3651d", "99999999999999999999d"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
