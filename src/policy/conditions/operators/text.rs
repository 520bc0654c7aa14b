//! `starts_with`, `ends_with` and `contains`.

use super::operand::Operand;
use super::{Family, Operator};
use crate::policy::conditions::index_hint::{Anchor, IndexHint, Normaliser, View};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, fold_case, paths};

static UNCLIMBING: Normaliser = Normaliser {
    name: "unclimbing",
    read: |text, folded| (!paths::climbs(text)).then(|| fold_case(text, folded)),
};

/// Text to find at the start, at the end or anywhere.
#[derive(Debug, PartialEq)]
pub(crate) struct Text {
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
    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        if self.is_path && paths::climbs(text) {
            return Err(paths::AMBIGUOUS);
        }
        Ok(self.is_found_in(&fold_case(text, self.ignore_case)))
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        let folded = self.ignore_case;
        let view = if self.is_path {
            View::Normalised { normaliser: &UNCLIMBING, folded }
        } else {
            View::Text { folded }
        };
        vec![IndexHint::new(view, self.anchor, [self.part.as_bytes()])]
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
