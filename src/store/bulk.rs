//! Inserts many rows in one statement.

use std::fmt::Write as _;

use super::query::Cell;
use super::{Conn, Result};

/// Each number of rows is a statement of its own to prepare and keep, so there should be few.
pub(crate) const ROWS_PER_STATEMENT: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Table {
    pub name: &'static str,
    pub columns: &'static str,
}

impl Conn {
    pub(super) async fn insert(&mut self, table: Table, rows: &[Vec<Cell>]) -> Result<()> {
        for chunk in rows.chunks(ROWS_PER_STATEMENT) {
            let text = self.insert_text(table, chunk.len(), &mut 0);
            self.execute_with(text.into(), chunk.iter().flatten().collect()).await?;
        }
        Ok(())
    }

    /// Commits a row in each of two tables for every pair, all or none, in one round trip.
    /// Takes from one to [`ROWS_PER_STATEMENT`] pairs, outside any transaction.
    pub(super) async fn commit_pairs(&mut self, tables: [Table; 2], pairs: &[&[Vec<Cell>; 2]]) -> Result<()> {
        let mut bound: usize = 0;
        let [first, second] = tables.map(|table| self.insert_text(table, pairs.len(), &mut bound));
        let mut cells: Vec<&Cell> = Vec::with_capacity(bound);
        cells.extend(pairs.iter().flat_map(|[row, _]| row));
        cells.extend(pairs.iter().flat_map(|[_, row]| row));
        if self.is_postgres() {
            return self
                .execute_with(format!("WITH first AS ({first}) {second}").into(), cells)
                .await
                .map(drop);
        }
        self.execute_transaction(format!("BEGIN IMMEDIATE; {first}; {second}; COMMIT"), cells).await
    }

    /// `bound` counts the placeholders so far.
    fn insert_text(&self, Table { name, columns }: Table, rows: usize, bound: &mut usize) -> String {
        let mut text = format!("INSERT INTO {name} ({columns}) VALUES ");
        let width = columns.split(',').count();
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
