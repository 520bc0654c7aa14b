//! Pieces of SQL that the two databases need written differently.

use super::Conn;
use super::cells::Storable;
use super::query::Query;

impl Conn {
    /// Ends a `SELECT` whose rows the transaction will change.
    pub(super) fn for_update(&self) -> &'static str {
        if self.is_postgres() { " FOR UPDATE" } else { "" }
    }

    /// Like [`Self::for_update`], leaving out rows that another node is working on.
    pub(super) fn skip_locked(&self) -> &'static str {
        if self.is_postgres() { " FOR UPDATE SKIP LOCKED" } else { "" }
    }

    /// What stands before and after a `SELECT` to say that a column is among its values. PostgreSQL
    /// cannot see into this form, so it looks the values up in an index whatever its statistics say.
    pub(super) fn among(&self) -> [&'static str; 2] {
        if self.is_postgres() { [" = ANY(ARRAY(", "))"] } else { [" IN (", ")"] }
    }

    /// Appends ` AND column = value`, for a query that is ordered by this column first. Given a plain
    /// `=`, PostgreSQL may look for the rows in any index, even through the whole table.
    pub(super) fn leading(&self, query: Query, column: &str, value: impl Storable) -> Query {
        let [open, close] = self.among();
        if self.is_postgres() {
            query.push_bind(&format!(" AND {column}{open}SELECT "), value).push(close)
        } else {
            query.push_bind(&format!(" AND {column} = "), value)
        }
    }
}
