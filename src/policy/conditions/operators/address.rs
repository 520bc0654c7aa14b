//! `every_address` and `any_address`: the recipients in text or a list, with display names and commas.

use super::host::Domain;
use super::operand::Operand;
use super::{Family, Operator, ValueShape};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, canonical_host, truth};

const MAX_TEXT_BYTES: usize = 64 << 10;
const UNCLEAR: Unknown = Unknown::Unclear("not plainly one or more mail addresses");

/// The mailboxes and domains that a test lists.
#[derive(Debug, PartialEq)]
pub(crate) struct Addresses {
    /// Each a mailbox, or any mailbox if that is empty, in a domain.
    listed: Box<[(String, Domain)]>,
    is_every: bool,
}

/// One recipient's address, in lower case.
struct Address {
    mailbox: String,
    host: String,
}

impl Family for Addresses {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let entry = |text: &str| {
            let (mailbox, domain) =
                text.split_once('@').filter(|(mailbox, _)| mailbox.chars().all(is_mailbox_character))?;
            Some((mailbox.to_ascii_lowercase(), Domain::parse(domain)?)).filter(|_| !mailbox.contains('*'))
        };
        let help = "write `'@example.com'` for a domain, `'@*.example.com'` for those below it, or one whole address";
        let listed = operand.one_or_more(|text| entry(text).ok_or(help))?.into();
        Some(Self { listed, is_every: operand.operator == Operator::EveryAddress })
    }

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        match found {
            FieldValue::Text(text) => self.run_on_text(text),
            _ => match found.as_list().map_err(|_| found.mismatch("text or a list"))? {
                (_, length) if length.most == 0 => Ok(false),
                (items, _) => {
                    self.combine(items.map(|item| self.run_on_text(item.as_text().ok_or(UNCLEAR)?)))
                }
            },
        }
    }

    fn shapes(&self) -> &'static [ValueShape] {
        &[ValueShape::Scalar, ValueShape::List]
    }

    fn implies(&self, wanted: &Self) -> bool {
        (self.is_every || !wanted.is_every) && self.listed.iter().all(|entry| wanted.listed.contains(entry))
    }
}

impl Addresses {
    fn combine(&self, truths: impl Iterator<Item = Truth>) -> Truth {
        if self.is_every { truth::all(truths) } else { truth::any(truths) }
    }

    fn run_on_text(&self, text: &str) -> Truth {
        match text.trim_matches([' ', ',', ';']) {
            _ if text.len() > MAX_TEXT_BYTES => Err(UNCLEAR),
            "" => Ok(false),
            text => self.combine(
                split(text).filter(|piece| !piece.is_empty()).map(|piece| self.run_on_recipient(piece)),
            ),
        }
    }

    fn run_on_recipient(&self, piece: &str) -> Truth {
        let Some((name, address)) = recipient(piece) else {
            let is_mentioned =
                !self.is_every && mentions(piece).flatten().any(|address| self.lists(&address));
            return if is_mentioned { Ok(true) } else { Err(UNCLEAR) };
        };
        // A careless mailer also sends to an address in the display name.
        let is_listed = self.lists(&address);
        let agrees = |other: Option<Address>| other.is_some_and(|other| self.lists(&other) == is_listed);
        if is_listed != self.is_every || mentions(name).all(agrees) { Ok(is_listed) } else { Err(UNCLEAR) }
    }

    /// Whether an address is among those listed. Mail for `a+b@` usually reaches `a@`, which is enough to forbid it
    /// but not to allow it.
    fn lists(&self, Address { mailbox, host }: &Address) -> bool {
        let untagged = mailbox.split('+').next().filter(|_| !self.is_every);
        let is_ours = |own: &str| {
            own.is_empty()
                || own == mailbox
                || untagged.is_some_and(|plain| plain.to_lowercase() == own.to_lowercase())
        };
        self.listed.iter().any(|(own, domain)| is_ours(own) && domain.includes(host))
    }
}

/// Cuts at the commas and semicolons outside quotes.
fn split(text: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let at_separator = move |character: char| {
        is_quoted ^= character == '"';
        !is_quoted && matches!(character, ',' | ';')
    };
    text.split(at_separator).map(|piece| piece.trim_matches(' '))
}

/// The display name and the address of `a@b`, `Name <a@b>` or `"Name" <a@b>`. Mailers disagree about
/// everything else: comments, groups, routes, escapes, encoded words and line breaks.
fn recipient(piece: &str) -> Option<(&str, Address)> {
    let Some((name, address)) = piece.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')) else {
        return Some(("", Address::parse(piece)?));
    };
    let name = name.trim_end_matches(' ');
    let quoted = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let (name, specials) = quoted.map_or((name, "\"\\<>()[]:"), |inside| (inside, "\"\\"));
    let is_odd = |character: char| character.is_control() || (character.is_whitespace() && character != ' ');
    let is_plain =
        !name.contains(|character| is_odd(character) || specials.contains(character)) && !name.contains("=?");
    Some((name, Address::parse(address)?)).filter(|_| is_plain)
}

/// Each word with an `@` in it, if it is an address.
fn mentions(text: &str) -> impl Iterator<Item = Option<Address>> {
    let words =
        text.split(|character: char| character.is_whitespace() || "\"<>()[],;:\\".contains(character));
    words.filter(|word| word.contains('@')).map(Address::parse)
}

impl Address {
    fn parse(text: &str) -> Option<Self> {
        let (mailbox, domain) = text.split_once('@')?;
        // Some mailers take these for a program, a file or an option.
        let is_plain = !mailbox.starts_with(['|', '/', '-'])
            && !mailbox.split('.').any(str::is_empty)
            && mailbox.chars().all(is_mailbox_character)
            && !mailbox.contains("=?");
        Some(Self { mailbox: mailbox.to_ascii_lowercase(), host: canonical_host(domain, false)? })
            .filter(|_| is_plain)
    }
}

/// Whether a mailbox may have this character. It may not have `%` or `!`, with which it can name another host to
/// pass the mail on to.
fn is_mailbox_character(character: char) -> bool {
    character.is_alphanumeric() || "#$&'*+-./=?^_`{|}~".contains(character)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    #[test]
    fn every_address_is_strict() {
        let cases = [
            (json!("a@example.com"), Some(true)),
            (json!("\"Lead, Ops\" <Ops@EXAMPLE.com>; Billing Desk <b@example.com>, "), Some(true)),
            (
                json!([
                    "a@example.com, b@eu.corp.test",
                    "\"b@example.com\" <b@example.com>",
                    "audit@other.test"
                ]),
                Some(true),
            ),
            (json!(["x@other.test, a@example.com"]), Some(false)),
            (json!("\"a@example.com\" <x@other.test>"), Some(false)),
            (json!("a@example.com.other.test"), Some(false)),
            (json!("a@mail.example.com"), Some(false)),
            (json!("audit+x@other.test"), Some(false)),
            (json!([]), Some(false)),
            (json!(""), Some(false)),
            (json!("\"x@other.test, \" <a@example.com>"), None),
            (json!("x@other.test a@example.com"), None),
            (json!("<x@other.test> <a@example.com>"), None),
            (json!("a@example.com\r\nBcc: x@other.test"), None),
            (json!("x@other.test@example.com"), None),
            (json!("x%other.test@example.com"), None),
            (json!("\"x@other.test\"@example.com"), None),
            (json!("root, a@example.com"), None),
            (json!("|cmd@example.com"), None),
            (json!("a..b@example.com"), None),
            (json!(["a@example.com", 5]), None),
        ];
        assert_answers("{every_address: ['@example.com', '@*.corp.test', audit@other.test]}", &cases);
    }

    #[test]
    fn any_address_is_generous() {
        let cases = [
            (json!("a@example.com, Desk <X@Rival.test.>"), Some(true)),
            (json!("a@example.com\nBcc: x@rival.test"), Some(true)),
            (json!("team: x@rival.test (sales);"), Some(true)),
            (json!(["ceo+urgent@example.com"]), Some(true)),
            (json!("Rival Desk <a@example.com>, b@notrival.test"), Some(false)),
            (json!([]), Some(false)),
            (json!("\"x@rival.test\" <a@example.com>"), None),
            (json!("x@rival(comment).test"), None),
            (json!({"to": "x@rival.test"}), None),
        ];
        assert_answers("{any_address: ['@rival.test', ceo@example.com]}", &cases);
    }
}
