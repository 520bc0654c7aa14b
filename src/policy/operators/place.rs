//! `within`

use super::Family;
use crate::policy::facts::Subject;
use crate::policy::field::Found;
use crate::policy::index::{Anchor, Clue, Reading, View};
use crate::policy::load::Operand;
use crate::policy::paths::{self, Place};
use crate::policy::truth::{Truth, Unknown};

static RESOLVED: Reading =
    Reading { name: "resolved", read: |text, folded| Some(Place::resolve(text, folded)?.possible) };
const OTHER_SPELLING: Unknown = Unknown::Unclear("spelled so that it may or may not be that place");

#[derive(Debug, PartialEq)]
pub(in crate::policy) struct Within {
    folder: Box<Place<'static>>,
    ignore_case: bool,
}

impl Within {
    pub(super) fn new(folder: &str, ignore_case: bool) -> Option<Self> {
        Some(Self { folder: Box::new(Place::folder(folder, ignore_case)?), ignore_case })
    }
}

impl Family for Within {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let help = "use forward slashes, with no leading `..` and no percent-encoded dot or slash";
        Self::new(operand.text()?, operand.ignore_case())
            .or_else(|| operand.mismatch("an unambiguous path", help))
    }

    fn run(&self, found: Found<'_>, _: &Subject<'_>) -> Truth {
        let place = Place::resolve(found.as_text()?, self.ignore_case).ok_or(paths::AMBIGUOUS)?;
        place.is_within(&self.folder).ok_or(OTHER_SPELLING)
    }

    fn clues(&self) -> Vec<Clue<'_>> {
        let view = View::Read { reading: &RESOLVED, folded: self.ignore_case };
        vec![Clue::new(view, Anchor::Start, [self.folder.possible.as_bytes()])]
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.ignore_case == wanted.ignore_case && self.folder.is_within(&wanted.folder) == Some(true)
    }

    fn excludes(&self, other: &Self) -> bool {
        self.ignore_case == other.ignore_case
            && self.folder.is_within(&other.folder) == Some(false)
            && other.folder.is_within(&self.folder) == Some(false)
    }
}
