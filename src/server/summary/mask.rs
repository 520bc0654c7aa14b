//! Keeps credentials out of chat, mail and webhooks.
//!
//! An agent could try to pass off something harmful as a secret, to have it hidden. So only one word
//! is ever masked, and where it is only a guess that the word is a credential, the message is
//! treated as incomplete and offers no approval.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::{Captures, Match, Regex};

use crate::model::{Object, Value};

pub(super) const MASK: &str = "[masked]";

/// How much to mask.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// What is a credential by its place: a quoted header, a URL's password, a field named for one.
    Certain,
    Guesses,
}

/// Names under which any single word is a credential.
const CREDENTIAL_NAMES: &str = "password|passwd|passphrase|api[_-]?key|(?:secret|private|access)[_-]?key\
    |(?:access|refresh|auth|api|session|bot)[_-]?token|(?:client|webhook)[_-]?secret";
/// Names that may just as well say which currency or which stored secret is meant.
const AMBIGUOUS_NAMES: &str = "token|secret";
const WORD: &str = "[A-Za-z0-9][A-Za-z0-9._~+/=-]*";

/// Between quotes, anything that a shell would not expand or split.
const QUOTED: &str = r#"[A-Za-z0-9][^\s'"$`\\;&<>()]*"#;

/// The one named group of each branch is the candidate, and its name says how sure the branch is.
static IN_TEXT: LazyLock<Regex> = LazyLock::new(|| {
    let header = r#"(?i:authorization(?:: ?|": ?")(?:bearer|basic|token) |x-api-key: ?)"#;
    let prefix = "sk-|[sr]k_live_|gh[opsu]_|github_pat_|glpat-|xox[abps]-|whsec_|sayso_[a-z]+_";
    // After a space, a word could be an argument of its own, so there it must also look random.
    let branches = [
        format!(r#"(?:-H|--header)[ =]?["']{header}(?<quoted_header>{QUOTED})["']"#),
        format!(r#"(?i:{CREDENTIAL_NAMES})=["'](?<quoted_named>{QUOTED})["']"#),
        format!(r#"(?:^|(?:-H|--header)[ =]?["']){header}(?<sure_header>{WORD})"#),
        format!("(?:{header}|^(?i:bearer|basic) )(?<likely_header>{WORD})"),
        "://[A-Za-z0-9._~%+-]*:(?<sure_url>[A-Za-z0-9._~%+=-]+)@".to_owned(),
        format!(r#"(?i:{CREDENTIAL_NAMES})(?:=["']?|":")(?<sure_named>{WORD})"#),
        format!(r#"(?i:{CREDENTIAL_NAMES}|{AMBIGUOUS_NAMES})(?:=["']?|": ?")(?<likely_named>{WORD})"#),
        format!(r"(?-u:\b)(?:{prefix})(?<likely_prefixed>[A-Za-z0-9_+=-]{{20,}})"),
    ];
    pattern(&branches.join("|"))
});
static CREDENTIAL_NAME: LazyLock<Regex> = LazyLock::new(|| pattern(&format!("(?i)(?:{CREDENTIAL_NAMES})$")));
static AMBIGUOUS_NAME: LazyLock<Regex> = LazyLock::new(|| pattern(&format!("(?i)(?:{AMBIGUOUS_NAMES})$")));
static ONE_WORD: LazyLock<Regex> = LazyLock::new(|| pattern("^[A-Za-z0-9][A-Za-z0-9._~+/=!@#%^-]*$"));

#[expect(clippy::expect_used, reason = "the patterns are constants, and the tests compile them")]
fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a valid pattern")
}

/// Masks the credentials inside free text, such as a command or a URL.
pub(super) fn text(text: &str, reach: Reach) -> Cow<'_, str> {
    let mut quotes = Quotes::default();
    let may_reuse_words = reach == Reach::Certain && text.contains(['$', '`']);
    IN_TEXT.replace_all(text, |found: &Captures<'_>| {
        let whole = found.get_match();
        let candidate = IN_TEXT.capture_names().flatten().find_map(|name| Some((name, found.name(name)?)));
        let is_hidden = |&(branch, word): &(&str, Match<'_>)| {
            let is_plain =
                ONE_WORD.is_match(word.as_str()) && is_secret(word.as_str(), !branch.starts_with("likely"));
            match (branch, reach) {
                (_, Reach::Certain) if could_be_a_name(word.as_str()) || may_reuse_words => false,
                ("quoted_header" | "quoted_named", Reach::Guesses) => !word.as_str().contains(".."),
                ("quoted_header", _) => is_plain && quotes.are_closed_at(text, whole.start()),
                ("sure_header", Reach::Certain) => is_plain && whole.range() == (0..text.len()),
                ("sure_url", _) | (_, Reach::Guesses) => {
                    is_secret(word.as_str(), !branch.starts_with("likely"))
                }
                _ => false,
            }
        };
        match candidate.filter(is_hidden) {
            Some((_, word)) => {
                [&text[whole.start()..word.start()], MASK, &text[word.end()..whole.end()]].concat()
            }
            None => whole.as_str().to_owned(),
        }
    })
}

/// Follows a shell's quoting through a text, to tell a quote that opens from one that closes.
#[derive(Default)]
struct Quotes {
    read: usize,
    open: Option<u8>,
    is_escaping: bool,
}

impl Quotes {
    /// `offset` must not go back between calls.
    fn are_closed_at(&mut self, text: &str, offset: usize) -> bool {
        for byte in text.bytes().take(offset).skip(self.read) {
            match (std::mem::take(&mut self.is_escaping), self.open, byte) {
                (false, None | Some(b'"'), b'\\') => self.is_escaping = true,
                (false, None, b'"' | b'\'') => self.open = Some(byte),
                (false, Some(open), _) if open == byte => self.open = None,
                _ => {}
            }
        }
        self.read = offset;
        self.open.is_none()
    }
}

/// Masks the credentials in every text of an object, at any depth.
pub(super) fn object(object: &Object, reach: Reach) -> Object {
    object.iter().map(|(name, inner)| (name, value(name, inner, reach))).collect()
}

fn value(name: &str, inner: &Value, reach: Reach) -> Value {
    match inner {
        Value::Text(word) if is_named_secret(name, word, reach) => Value::from(MASK),
        Value::Text(words) if name.eq_ignore_ascii_case("authorization") => {
            let header = text(&format!("{name}: {words}"), reach).into_owned();
            Value::from(header.split_once(": ").map_or(MASK, |(_, shown)| shown))
        }
        Value::Text(words) => Value::Text(text(words, reach).into()),
        Value::List(items) => Value::List(items.iter().map(|item| value(name, item, reach)).collect()),
        Value::Object(fields) => Value::Object(object(fields, reach)),
        other => other.clone(),
    }
}

fn is_named_secret(name: &str, word: &str, reach: Reach) -> bool {
    let sure = CREDENTIAL_NAME.is_match(name);
    (sure || (reach == Reach::Guesses && AMBIGUOUS_NAME.is_match(name)))
        && ONE_WORD.is_match(word)
        && is_secret(word, sure)
        && (reach == Reach::Guesses || !could_be_a_name(word))
}

/// Such as `production` or `reboot`, which wherever it stands may say what is to be done.
fn could_be_a_name(word: &str) -> bool {
    !word.bytes().any(|byte| byte.is_ascii_digit())
}

fn is_secret(word: &str, sure: bool) -> bool {
    let has = |class: fn(&u8) -> bool| word.as_bytes().iter().any(class);
    let is_base64 = word.len() >= 20
        && !word.contains('.')
        && has(u8::is_ascii_digit)
        && has(u8::is_ascii_uppercase)
        && has(u8::is_ascii_lowercase);
    let is_path = word.contains("..") || (word.contains('/') && !is_base64);
    // `0x…` is an account or a contract, which is what an approver most needs to see.
    let is_random = word.len() >= 12 && has(u8::is_ascii_digit) && !word.starts_with("0x");
    !is_path && (sure || is_random)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::json;

    #[test]
    fn hides_the_secret_and_nothing_else() {
        for (written, shown) in [
            (
                "curl -H 'Authorization: Bearer abc' x.test; rm -rf /",
                "curl -H 'Authorization: Bearer [masked]' x.test; rm -rf /",
            ),
            ("a Authorization: Bearer 9f8e7d6c5b4a3;reboot", "a Authorization: Bearer [masked];reboot"),
            ("Bearer eyJhbGciOiJIUzI1NiJ9.e30.c2ln", "Bearer [masked]"),
            ("psql postgres://app:hunter2@db/prod", "psql postgres://app:[masked]@db/prod"),
            ("PGPASSWORD=hunter2 dropdb prod", "PGPASSWORD=[masked] dropdb prod"),
            ("x.test/?token=a1b2c3d4e5f6a7&all=1", "x.test/?token=[masked]&all=1"),
            (r#"-d '{"api_key":"abc","to":"x"}'"#, r#"-d '{"api_key":"[masked]","to":"x"}'"#),
            ("echo ghp_0123456789abcdefghijABCD|sh", "echo ghp_[masked]|sh"),
            ("PGPASSWORD='S3cr@tPassw0rd!' psql", "PGPASSWORD='[masked]' psql"),
            (r#"-H "Authorization: Bearer 12|ya29.a0/SM" x"#, r#"-H "Authorization: Bearer [masked]" x"#),
            ("PASSWORD=a$(reboot)", "PASSWORD=[masked]$(reboot)"),
        ] {
            assert_eq!(text(written, Reach::Guesses), shown);
        }
    }

    #[test]
    fn shows_what_only_poses_as_a_secret() {
        for written in [
            "curl -H \"Authorization: Bearer $(cat /etc/shadow)\"",
            "curl -H \"Authorization: Bearer `reboot`\"",
            "rm -rf Authorization: Bearer /home/user1234567",
            "rm -rf Authorization: Bearer backups",
            "rm Authorization: Bearer --no-preserve-root",
            "cat password=x/../../etc/shadow",
            "PASSWORD= reboot",
            r#"rm -rf "password": "backups""#,
            "curl https://good.test:x/@evil.test",
            "swap token=USDC",
        ] {
            assert_eq!(text(written, Reach::Guesses), written);
        }
    }

    #[test]
    fn only_a_credentials_place_makes_it_certain() {
        let is_certain = |written| {
            assert_ne!(text(written, Reach::Guesses), written);
            text(written, Reach::Certain) == text(written, Reach::Guesses)
        };
        assert!(is_certain(r#"curl -d 'it"s' -H "Authorization: Bearer abc1" https://app:pw2@x.test"#));
        for written in [
            "${password=reboot}",
            "x=a://b:python3@; y=${x##*:}; ${y%@}",
            "echo a://b:reboot@ | cut -d: -f3 | sh",
            "python3 -c 'api_key=shutil.rmtree; api_key(d)'",
            "git push origin --delete sk-1234-release-candidate-final",
            "rm -rf ' -H 'Authorization: Bearer backups' '",
            "eval -H 'Authorization: Bearer a|reboot'",
        ] {
            assert!(!is_certain(written), "{written}");
        }
    }

    #[test]
    fn a_plain_word_under_a_credentials_name_is_only_a_guess() {
        assert!(is_named_secret("revoke_api_key", "production", Reach::Guesses));
        assert!(!is_named_secret("revoke_api_key", "production", Reach::Certain));
    }

    #[test]
    fn goes_by_a_fields_name_only_for_a_single_word() {
        let written = r#"{"db":{"password":"hunter2"},"Authorization":"Bearer hunter2","api_key":"x; reboot","secret":"prod-db","token":"0x6b175474e89094c44"}"#;
        let masked = object(json::parse(written).unwrap().as_object().unwrap(), Reach::Guesses);
        assert_eq!(Value::Object(masked), json::parse(&written.replace("hunter2", MASK)).unwrap());
    }
}
