//! Pieces of SQL that the two databases need written differently.

use super::Conn;
use super::cells::{Cell, Cells, Storable};
use super::query::{Query, sql};
use crate::model::json;

impl Conn {
    /// Starts a query with a table `given` of these rows, which must not be empty. They travel as JSON, so that
    /// one prepared statement serves for any number. Look things up by a subquery for each row and not by a
    /// join, which a planner with stale statistics would run over the whole of the other table.
    pub(super) fn given(&self, columns: &[&str], rows: &[Cells]) -> Query {
        let shape = rows.first().into_iter().flat_map(Cells::iter).zip(columns).enumerate();
        let columns = shape.map(|(at, (cell, name))| match (cell, self.is_postgres()) {
            (Cell::Bytes(_), true) => format!("decode(value->>{at}, 'hex') AS {name}"),
            (Cell::Bytes(_), false) => format!("unhex(value->>{at}) AS {name}"),
            (Cell::Int(_), true) => format!("(value->>{at})::bigint AS {name}"),
            _ => format!("value->>{at} AS {name}"),
        });
        let source = if self.is_postgres() { "jsonb_array_elements($1::jsonb)" } else { "json_each($1)" };
        let text =
            format!("WITH given AS (SELECT {} FROM {source}) ", columns.collect::<Vec<String>>().join(", "));
        sql(text).bind(json::to_text(&rows))
    }

    /// A `SELECT` of all the permissions' ids that `subquery` gives, when it is run for each row of `given`.
    pub(super) fn for_each_given(&self, subquery: &str) -> String {
        if self.is_postgres() {
            format!("SELECT unnest(ARRAY({subquery})) FROM given")
        } else {
            format!(
                "SELECT found.id FROM given CROSS JOIN permissions AS found WHERE found.id IN ({subquery})"
            )
        }
    }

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
