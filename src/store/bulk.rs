//! Inserts many rows in one statement.

use std::fmt::Write as _;

use super::query::Cell;
use super::{Conn, Result};

/// Each number of rows is a statement of its own to prepare and keep, so there should be few.
pub(crate) const ROWS_PER_STATEMENT: usize = 64;
const PAIR_VIEW: &str = "pairs";

#[derive(Clone, Copy)]
pub(super) struct Table {
    pub name: &'static str,
    pub columns: &'static str,
}

impl Table {
    fn insert(self) -> String {
        format!("INSERT INTO {} ({})", self.name, self.columns)
    }

    fn width(self) -> usize {
        self.columns.split(',').count()
    }
}

/// SQLite can insert into two tables in one statement only through a view. Separate statements would
/// each wake the caller's thread, which adds a tenth to a lone commit. The view lives in the connection.
pub(super) fn create_pair_view(tables: [Table; 2]) -> String {
    let mut columns: Vec<String> = Vec::new();
    let inserts = tables.map(|table| {
        let own: Vec<String> =
            table.columns.split(", ").map(|column| format!("{}_{column}", table.name)).collect();
        columns.extend_from_slice(&own);
        format!("{} VALUES (NEW.{});", table.insert(), own.join(", NEW."))
    });
    format!(
        "CREATE TEMP VIEW {PAIR_VIEW} AS SELECT NULL AS {}; \
         CREATE TEMP TRIGGER insert_pair INSTEAD OF INSERT ON {PAIR_VIEW} BEGIN {} END",
        columns.join(", NULL AS "),
        inserts.concat(),
    )
}

impl Conn {
    pub(super) async fn insert(&mut self, table: Table, rows: &[Vec<Cell>]) -> Result<()> {
        for chunk in rows.chunks(ROWS_PER_STATEMENT) {
            let text = self.values(table.insert(), table.width(), chunk.len(), &mut 0);
            self.execute_with(text.into(), chunk.iter().flatten().collect()).await?;
        }
        Ok(())
    }

    /// Commits a row in each of two tables for every pair, all or none, in one round trip.
    /// Takes from one to [`ROWS_PER_STATEMENT`] pairs, outside any transaction.
    pub(super) async fn commit_pairs(&mut self, tables: [Table; 2], pairs: &[&[Vec<Cell>; 2]]) -> Result<()> {
        if !self.is_postgres() {
            let text = self.values(
                format!("INSERT INTO {PAIR_VIEW}"),
                tables.map(Table::width).iter().sum(),
                pairs.len(),
                &mut 0,
            );
            return self
                .execute_with(text.into(), pairs.iter().copied().flatten().flatten().collect())
                .await
                .map(drop);
        }
        let mut bound: usize = 0;
        let [first, second] =
            tables.map(|table| self.values(table.insert(), table.width(), pairs.len(), &mut bound));
        let cells = pairs.iter().flat_map(|[row, _]| row).chain(pairs.iter().flat_map(|[_, row]| row));
        self.execute_with(format!("WITH first AS ({first}) {second}").into(), cells.collect()).await.map(drop)
    }

    /// `bound` counts the placeholders so far.
    fn values(&self, insert: String, width: usize, rows: usize, bound: &mut usize) -> String {
        let mut text = insert + " VALUES ";
        for row in 0..rows {
            for column in 0..width {
                *bound += 1;
                text.push_str(if column > 0 {
                    ","
                } else if row > 0 {
                    "),("
                } else {
                    "("
                });
                // SQLite takes quadratic time over numbered placeholders. Writing to a `String` cannot fail.
                let _ = if self.is_postgres() { write!(text, "${bound}") } else { text.write_char('?') };
            }
        }
        text + ")"
    }
}
