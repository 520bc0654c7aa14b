//! `glob`: wildcards in which `*` stops at a slash and `**` does not.

use std::sync::Arc;

use super::Family;
use super::operand::Operand;
use crate::policy::conditions::compiled_regex::Regex;
use crate::policy::conditions::index_hint::{IndexHint, Normaliser, View};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, paths};

static DIRECT: Normaliser =
    Normaliser { name: "direct", read: |text, _| is_direct(text).then(|| text.into()) };

/// One or more globs, compiled to one regular expression.
#[derive(Debug, PartialEq)]
pub(crate) struct Glob {
    regex: Arc<Regex>,
    /// A glob with a slash or `**` is about a path, which another spelling could leave or enter.
    is_path: bool,
}

impl Family for Glob {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let globs =
            operand.one_or_more(|glob| Ok((translate(glob)?, glob.contains('/') || glob.contains("**"))))?;
        let alternatives: Vec<&str> = globs.iter().map(|(regex, _)| regex.as_str()).collect();
        let regex = operand.regex(&format!("(?s)^(?:{})$", alternatives.join("|")))?;
        Some(Self { regex, is_path: globs.iter().any(|&(_, is_path)| is_path) })
    }

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        if self.is_path && !is_direct(text) {
            Err(paths::AMBIGUOUS)
        } else {
            Ok(self.regex.is_found_in(text))
        }
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        self.regex.index_hints(if self.is_path {
            View::Normalised { normaliser: &DIRECT, folded: false }
        } else {
            View::Text { folded: false }
        })
    }
}

/// Whether a path has no `..`, `.` or empty segment.
fn is_direct(text: &str) -> bool {
    let path = text.split_once("://").map_or(text, |(_, rest)| rest);
    !paths::climbs(text) && !path.contains("//") && !path.contains("/./") && !path.ends_with("/.")
}

/// A glob as a regular expression. The error is what to write instead.
fn translate(glob: &str) -> Result<String, &'static str> {
    let (mut regex, mut rest, mut open_braces) = (String::new(), glob, 0_usize);
    let host = glob.split_once("://").map(|(scheme, rest)| {
        let start = scheme.len() + "://".len();
        start..start + rest.find('/').unwrap_or(rest.len())
    });
    while let Some(next) = rest.chars().next() {
        let before = glob.get(..glob.len() - rest.len()).unwrap_or_default();
        let starts_a_segment =
            before.is_empty() || before.ends_with('/') || (open_braces > 0 && before.ends_with(['{', ',']));
        let is_in_a_host = host.as_ref().is_some_and(|host| host.contains(&before.len()));
        let (length, piece) = match next {
            '*' if starts_a_segment && rest.starts_with("**/") => (3, "(?:.*/)?".to_owned()),
            '*' if rest.starts_with("**") => (2, ".*".to_owned()),
            // `https://other.test#.example.com` is not at `example.com`.
            '*' if is_in_a_host => (1, r"[^/?#@\\]*".to_owned()),
            '*' => (1, "[^/]*".to_owned()),
            '?' => (1, "[^/]".to_owned()),
            '{' => {
                open_braces += 1;
                (1, "(?:".to_owned())
            }
            ',' if open_braces > 0 => (1, "|".to_owned()),
            '}' => {
                open_braces =
                    open_braces.checked_sub(1).ok_or(r"open it with `{`, or write `\}` for a brace")?;
                (1, ")".to_owned())
            }
            '[' => return Err(r"list the choices as in `{a,b}`, or write `\[` for a bracket"),
            '\\' => {
                let escaped = rest.chars().nth(1).filter(|escaped| !escaped.is_alphanumeric());
                let escaped = escaped.ok_or(r"use forward slashes, or write `\\` for a backslash")?;
                (1 + escaped.len_utf8(), regex::escape(&escaped.to_string()))
            }
            other => (other.len_utf8(), regex::escape(&other.to_string())),
        };
        regex += &piece;
        rest = rest.get(length..).unwrap_or_default();
    }
    if open_braces == 0 { Ok(regex) } else { Err(r"close it with `}`, or write `\{` for a brace") }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    #[test]
    fn one_star_stops_at_a_slash() {
        let cases = [
            (json!("crm.deals.read"), Some(true)),
            (json!("crm.\n"), Some(true)),
            (json!("crm.a/b"), Some(false)),
            (json!("crmx"), Some(false)),
            (json!("my.crm.a"), Some(false)),
            (json!(["crm.a"]), None),
        ];
        assert_answers("{glob: 'crm.*'}", &cases);
        assert_answers(
            r"{glob: ['a**z', '{b,c}?\*'], ignore_case: true}",
            &[(json!("A/b/z"), Some(true)), (json!("cx*"), Some(true)), (json!("cxy"), Some(false))],
        );
    }

    #[test]
    fn a_path_that_could_lead_elsewhere_is_unknown() {
        let cases = [
            (json!("/data/a.csv"), Some(true)),
            (json!("/data/x/y/a.csv"), Some(true)),
            (json!("/database/a.csv"), Some(false)),
            (json!("/data/../etc/a.csv"), None),
            (json!("/data/%2e%2e/a.csv"), None),
            (json!("//data/a.csv"), None),
            (json!("/./data/a.csv"), None),
        ];
        assert_answers("{glob: '/data/**/*.csv'}", &cases);
        assert_answers("{glob: '{**/a,**.csv}'}", &[(json!("a"), Some(true)), (json!("../b.csv"), None)]);
        let urls = [
            (json!("https://a.example.com/b"), Some(true)),
            (json!("https://other.test#.example.com/"), Some(false)),
        ];
        assert_answers("{glob: 'https://*.example.com/**'}", &urls);
    }
}
