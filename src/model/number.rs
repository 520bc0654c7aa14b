//! Numbers that keep every digit, because they may be money or account numbers.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use bigdecimal::BigDecimal;
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

/// The longest spelling of a number. With [`MAX_EXPONENT`] it bounds the cost of exact arithmetic: `1e999999999` is
/// short but enormous.
const MAX_LENGTH: usize = 400;
const MAX_EXPONENT: u32 = 400;

/// A decimal number, as it was written.
#[derive(Clone, Debug)]
pub(crate) struct Number {
    text: Box<str>,
    nearest: f64,
}

impl Number {
    /// Reads a number in JSON's syntax. `None` if it is malformed or beyond the size limits.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (decimal, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let in_range =
            text.len() <= MAX_LENGTH && exponent.parse::<i32>().ok()?.unsigned_abs() <= MAX_EXPONENT;
        if !in_range || !is_plain_decimal(decimal) {
            return None;
        }
        Some(Self { text: text.into(), nearest: text.parse().ok()? })
    }

    /// Reads a plain decimal such as `49.99`: no exponent, separator, plus sign or leading zero.
    pub(crate) fn parse_plain(text: &str) -> Option<Self> {
        is_plain_decimal(text).then(|| Self::parse(text)).flatten()
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }

    /// The nearest float. Equal numbers share it, and it never reverses an order.
    pub(crate) fn nearest(&self) -> f64 {
        self.nearest
    }

    pub(crate) fn exact(&self) -> BigDecimal {
        // `parse` admits only text that `BigDecimal` reads.
        BigDecimal::from_str(&self.text).unwrap_or_default()
    }

    pub(crate) fn is_negative(&self) -> bool {
        self.text.starts_with('-') && self.exact() != BigDecimal::default()
    }

    /// The value, if it is a whole number that fits.
    pub(crate) fn as_u64(&self) -> Option<u64> {
        self.text.parse().ok().or_else(|| self.canonical().parse().ok())
    }

    /// One spelling for each value: `1`, `1.0` and `10e-1` all give `1`.
    pub(crate) fn canonical(&self) -> String {
        self.exact().normalized().to_plain_string()
    }
}

fn is_plain_decimal(text: &str) -> bool {
    let all_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    all_digits(whole) && all_digits(fraction) && (whole == "0" || !whole.starts_with('0'))
}

impl From<u64> for Number {
    fn from(whole: u64) -> Self {
        Self { text: whole.to_string().into(), nearest: whole as f64 }
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        // Rounding keeps order, so only a tie between the floats needs the digits.
        match self.nearest.partial_cmp(&other.nearest) {
            Some(order) if order.is_ne() => order,
            _ if self.text == other.text => Ordering::Equal,
            _ => self.exact().cmp(&other.exact()),
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// Exact with `serde_json` writers only; `serde_json::Value` would round.
impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.text.parse::<i64>() {
            Ok(whole) => serializer.serialize_i64(whole),
            Err(_) => {
                serde_json::from_str::<&RawValue>(&self.text).map_err(S::Error::custom)?.serialize(serializer)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Number {
        Number::parse(text).unwrap()
    }

    #[test]
    fn compares_beyond_the_precision_of_a_float() {
        assert!(number("9007199254740993") > number("9007199254740992"));
        assert!(number("99.99999999999999999999") < number("100"));
        assert!(number("1e400") > number("1e399"));
        assert_eq!(number("1"), number("1.0"));
        assert_eq!(number("-0"), number("0"));
    }

    #[test]
    fn only_plain_decimals_count_in_text() {
        assert_eq!(Number::parse_plain("-49.99"), Some(number("-49.99")));
        for text in ["1e3", "1,000", "007", "$5", "+5", "5.", ".5", " 5", "", "NaN", "inf"] {
            assert_eq!(Number::parse_plain(text), None, "{text}");
        }
    }

    #[test]
    fn refuses_numbers_that_are_costly_to_expand() {
        assert_eq!(Number::parse("1e999999999"), None);
        assert_eq!(Number::parse(&"9".repeat(401)), None);
    }

    #[test]
    fn equal_values_share_a_spelling() {
        for text in ["100", "100.00", "1e2", "1000E-1", "1e+2"] {
            assert_eq!(number(text).canonical(), "100");
            assert_eq!(number(text).as_u64(), Some(100));
        }
        assert!(!number("-0.0").is_negative());
    }
}
