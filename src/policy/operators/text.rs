//! `starts_with`, `ends_with` and `contains`.

use std::borrow::Cow;

use super::{Family, Operator};
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::index::{Anchor, Clue, Reading, View};
use crate::policy::load::Operand;
use crate::policy::paths;
use crate::policy::truth::Truth;

static UNCLIMBING: Reading = Reading {
    name: "unclimbing",
    read: |text, folded| (!paths::climbs(text)).then(|| fold_case(text, folded)),
};

#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Text {
    /// Folded if case is ignored.
    part: Box<str>,
    anchor: Anchor,
    ignore_case: bool,
    /// A prefix with a slash is a path's, which `..` could leave or enter.
    is_path: bool,
}

impl Family for Text {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let anchor = match operand.operator {
            Operator::StartsWith => Anchor::Start,
            Operator::EndsWith => Anchor::End,
            _ => Anchor::Inside,
        };
        let (text, ignore_case) = (operand.text()?, operand.ignore_case());
        let is_path = anchor == Anchor::Start && text.contains(['/', '\\']);
        Some(Self { part: fold_case(text, ignore_case).into(), anchor, ignore_case, is_path })
    }

    #[inline]
    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        if self.is_path && paths::climbs(text) {
            return Err(paths::AMBIGUOUS);
        }
        Ok(self.is_found_in(&fold_case(text, self.ignore_case)))
    }

    fn clues(&self) -> Vec<Clue<'_>> {
        let folded = self.ignore_case;
        let view =
            if self.is_path { View::Read { reading: &UNCLIMBING, folded } } else { View::Text { folded } };
        vec![Clue::new(view, self.anchor, [self.part.as_bytes()])]
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.ignore_case == wanted.ignore_case
            && (self.anchor == wanted.anchor || wanted.anchor == Anchor::Inside)
            && wanted.is_found_in(&self.part)
    }

    fn excludes(&self, other: &Self) -> bool {
        self.ignore_case == other.ignore_case
            && (self.anchor == other.anchor && self.anchor != Anchor::Inside)
            && !self.is_found_in(&other.part)
            && !other.is_found_in(&self.part)
    }
}

impl Text {
    #[inline]
    fn is_found_in(&self, text: &str) -> bool {
        match self.anchor {
            Anchor::Start => text.starts_with(&*self.part),
            Anchor::End => text.ends_with(&*self.part),
            Anchor::Whole | Anchor::Inside => text.contains(&*self.part),
        }
    }
}

/// Lowers each character by itself, so that folding a prefix gives a prefix of the folded whole.
#[inline]
pub(in crate::policy) fn fold_case(text: &str, ignore_case: bool) -> Cow<'_, str> {
    if !ignore_case || text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(text.chars().flat_map(char::to_lowercase).collect())
}
