//! `appears_in`: whether text occurs whole in some text under another field.

use unicode_normalization::char::is_combining_mark;

use super::Family;
use super::operand::Operand;
use super::other_field::OtherField;
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, cost, fold_case};

/// These join two words into one name, address or path.
const JOINERS: [char; 5] = ['.', '-', '@', '+', '/'];
/// From here up come the scripts that put no space between words.
const FIRST_UNSPACED: char = '\u{2E80}';

/// A search for the value in another field.
#[derive(Debug, PartialEq)]
pub(crate) struct Mention {
    pub(crate) other: OtherField,
}

/// The texts under the other field, in lower case, and why there may be more.
#[derive(Default)]
struct Texts {
    known: Vec<String>,
    unknown: Option<Unknown>,
}

impl Family for Mention {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        OtherField::read(operand).map(|other| Self { other })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        // First, so that a past that has yet to be read is asked for all at once.
        let texts = subject.cached(std::ptr::from_ref(self).addr(), "", || {
            self.other.with_value(subject, |other, cause| Texts::under(other, cause, subject))
        })?;
        let wanted = fold_case(found.as_text()?, true);
        self.other.paying(subject, || {
            for text in texts.known.iter().filter(|_| !wanted.trim().is_empty()) {
                if occurs_whole(&wanted, text, subject)? {
                    return Ok(true);
                }
            }
            texts.unknown.map_or(Ok(false), Err)
        })
    }

    fn is_self_contained(&self) -> bool {
        false
    }
}

impl Texts {
    fn under(found: FieldValue<'_>, cause: Unknown, subject: &Subject<'_>) -> Self {
        let mut texts = Self { unknown: (!found.is_present()).then_some(cause), ..Self::default() };
        let mut pending = vec![found];
        while let Some(value) = pending.pop() {
            if !subject.spend(cost::TEST + value.as_text().map_or(0, str::len) * cost::RESOLVED_BYTE) {
                return Self { unknown: Some(Unknown::TOO_LARGE), ..texts };
            }
            match value {
                FieldValue::Text(text) => texts.known.push(fold_case(text, true).into_owned()),
                FieldValue::Unclear(_) => texts.unknown = Some(cause),
                FieldValue::Object(object) => {
                    pending.extend(object.iter().map(|(_, value)| FieldValue::from(value)))
                }
                _ => pending
                    .extend(value.as_list().into_iter().flat_map(|(items, _)| items).map(FieldValue::from)),
            }
        }
        texts
    }
}

fn occurs_whole(wanted: &str, text: &str, subject: &Subject<'_>) -> Truth {
    let pay = |units: usize| subject.spend(cost::TEST + units).then_some(()).ok_or(Unknown::TOO_LARGE);
    let (Some(first), Some(last)) = (wanted.chars().next(), wanted.chars().next_back()) else {
        return Ok(false);
    };
    pay(text.len())?;
    let mut from = 0;
    while let Some(start) = text.get(from..).and_then(|rest| rest.find(wanted)).map(|offset| from + offset) {
        pay(wanted.len() * cost::RESOLVED_BYTE)?;
        let (before, rest) = text.split_at(start);
        let after = rest.split_at(wanted.len()).1;
        // `o'ann` is another name than `ann`, but `ann's` is hers.
        let before =
            before.strip_suffix('\'').filter(|word| word.ends_with(char::is_alphanumeric)).unwrap_or(before);
        if !goes_on(first, before.chars().rev()) && !goes_on(last, after.chars()) {
            return Ok(true);
        }
        from = start + first.len_utf8();
    }
    Ok(false)
}

/// Whether the characters that lead away from the `edge` of an occurrence make it part of something longer.
fn goes_on(edge: char, away: impl Iterator<Item = char>) -> bool {
    let mut away = away.take(8).peekable();
    if edge.is_ascii_digit() && away.next_if_eq(&',').is_some() {
        return away.next().is_some_and(|next| next.is_ascii_digit());
    }
    away.find(|next| !JOINERS.contains(next)).is_some_and(|next| {
        let is_another_script = (next >= FIRST_UNSPACED) != (edge >= FIRST_UNSPACED);
        next == '_' || is_combining_mark(next) || (next.is_alphanumeric() && !is_another_script)
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::tests::answer;

    #[test]
    fn only_a_whole_occurrence_counts() {
        let appears = |x: &str, y: serde_json::Value| {
            answer("{appears_in: {field: scope.y}}", &json!({"x": x, "y": y}))
        };
        for (text, expected) in [
            ("ann@a.example", true),
            ("Mail ANN@A.example.", true),
            ("<ann@a.example>, mailto:bo@b.example", true),
            ("to 'ann@a.example'", true),
            ("ann@a.example.org, or ann@a.example", true),
            ("请发给ann@a.example谢谢", true),
            ("jo.ann@a.example", false),
            ("jo+ann@a.example", false),
            ("o'ann@a.example", false),
            ("joann@a.example", false),
            ("ann@a.example.org", false),
            ("ann@a.example-mail.org", false),
            ("ann@a.example\u{301}", false),
        ] {
            assert_eq!(appears("ann@a.example", json!(text)), Some(expected), "{text}");
        }
        assert_eq!(appears("500", json!("pay 1,500 or 500.50")), Some(false));
        assert_eq!(appears("500", json!("pay 500, please")), Some(true));
        assert_eq!(appears("b", json!([{"a": ["a b"]}, 7])), Some(true));
        assert_eq!(appears("b", json!([])), Some(false));
        assert_eq!(appears("", json!("a b")), Some(false));
        assert_eq!(appears("b", json!(null)), None);
    }
}
