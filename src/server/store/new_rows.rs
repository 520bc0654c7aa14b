//! The rows that a commit will write. Each table adds its own, and `bulk` writes them.

use super::cells::Cells;

/// A table, with the columns that each of its new rows has.
#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub name: &'static str,
    pub columns: &'static str,
}

/// The rows that requests and uses of tokens write, by table.
#[derive(Default)]
pub(crate) struct NewRows {
    pub(super) permissions: Vec<Cells>,
    pub(super) idempotency_keys: Vec<Cells>,
    pub(super) spending: Vec<Cells>,
    pub(super) uses: Vec<Cells>,
    pub(super) audit: Vec<Cells>,
}

impl NewRows {
    pub(crate) fn extend(&mut self, other: &Self) {
        self.permissions.extend_from_slice(&other.permissions);
        self.idempotency_keys.extend_from_slice(&other.idempotency_keys);
        self.spending.extend_from_slice(&other.spending);
        self.uses.extend_from_slice(&other.uses);
        self.audit.extend_from_slice(&other.audit);
    }
}
