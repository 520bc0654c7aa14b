//! `within`: a path or URL that lies in a folder, however it is spelled.

use super::Family;
use super::operand::Operand;
use crate::policy::conditions::index_hint::{Anchor, IndexHint, Normaliser, View};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, ResolvedPath, Truth, Unknown, paths};

static RESOLVED: Normaliser =
    Normaliser { name: "resolved", read: |text, folded| Some(ResolvedPath::resolve(text, folded)?.possible) };
const OTHER_SPELLING: Unknown = Unknown::Unclear("spelled so that it may or may not be that place");

/// A folder, or a URL's, that a path must lie in.
#[derive(Debug, PartialEq)]
pub(crate) struct Within {
    folder: Box<ResolvedPath<'static>>,
    ignore_case: bool,
}

impl Within {
    pub(super) fn new(folder: &str, ignore_case: bool) -> Option<Self> {
        Some(Self { folder: Box::new(ResolvedPath::folder(folder, ignore_case)?), ignore_case })
    }
}

impl Family for Within {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let help = "use forward slashes, with no leading `..` and no percent-encoded dot or slash";
        Self::new(operand.text()?, operand.ignore_case())
            .or_else(|| operand.mismatch("an unambiguous path", help))
    }

    fn run(&self, found: FieldValue<'_>, _: &Subject<'_>) -> Truth {
        let path = ResolvedPath::resolve(found.as_text()?, self.ignore_case).ok_or(paths::AMBIGUOUS)?;
        path.is_within(&self.folder).ok_or(OTHER_SPELLING)
    }

    fn index_hints(&self) -> Vec<IndexHint<'_>> {
        let view = View::Normalised { normaliser: &RESOLVED, folded: self.ignore_case };
        vec![IndexHint::new(view, Anchor::Start, [self.folder.possible.as_bytes()])]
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
