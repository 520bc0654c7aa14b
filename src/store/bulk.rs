//! Inserts many rows in one statement.

use std::fmt::Write as _;

use sqlx::postgres::{PgArguments, PgBindIterExt as _};
use sqlx::sqlite::SqliteArguments;
use sqlx::{Arguments as _, Postgres, Sqlite};

use super::cells::{Cell, Cells};
use super::query::{Values, arguments};
use super::{Conn, Result};

/// On SQLite each number of rows is a statement of its own to prepare and keep, so there should be few.
const SQLITE_ROWS: usize = 64;
const POSTGRES_ROWS: usize = 512;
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
        self.columns.bytes().filter(|&byte| byte == b',').count() + 1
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

pub(super) fn rows_per_statement(is_postgres: bool) -> usize {
    if is_postgres { POSTGRES_ROWS } else { SQLITE_ROWS }
}

impl Conn {
    pub(super) async fn insert(&mut self, table: Table, rows: &[&Cells]) -> Result<()> {
        for chunk in rows.chunks(rows_per_statement(self.is_postgres())) {
            let rows = Rows(chunk);
            let source = if self.is_postgres() { rows.select(0, table.width()) } else { rows.values() };
            self.execute_with((table.insert() + &source).into(), &rows).await?;
        }
        Ok(())
    }

    /// Commits a row in each of two tables for every pair, all or none, in one round trip. A pair is
    /// the cells of both rows. Takes from one to [`rows_per_statement`] pairs, outside any transaction.
    pub(super) async fn commit_pairs(&mut self, [first, second]: [Table; 2], pairs: &[&Cells]) -> Result<()> {
        let rows = Rows(pairs);
        let text = if self.is_postgres() {
            let before = first.insert() + &rows.select(0, first.width());
            format!(
                "WITH first AS ({before}) {}{}",
                second.insert(),
                rows.select(first.width(), second.width())
            )
        } else {
            format!("INSERT INTO {PAIR_VIEW}{}", rows.values())
        };
        self.execute_with(text.into(), &rows).await.map(drop)
    }
}

/// Rows of one shape. PostgreSQL takes them fastest as an array for each column, unless there is only one.
struct Rows<'a>(&'a [&'a Cells]);

impl Rows<'_> {
    /// PostgreSQL's source for `width` columns, after the first `skipped`.
    fn select(&self, skipped: usize, width: usize) -> String {
        let (open, close) = if self.0.len() == 1 { ("$", "") } else { ("unnest($", ")") };
        let mut text = String::new();
        for column in 1..=width {
            let before = if column == 1 { " SELECT " } else { "," };
            // Writing to a `String` cannot fail.
            let _ = write!(text, "{before}{open}{}{close}", skipped + column);
        }
        text
    }

    /// SQLite's source. It takes quadratic time over numbered placeholders.
    fn values(&self) -> String {
        let width = self.0.first().map_or(0, |row| row.len());
        let row = format!("(?{})", ",?".repeat(width.saturating_sub(1)));
        format!(" VALUES {}", vec![row.as_str(); self.0.len()].join(","))
    }

    fn size(&self) -> usize {
        self.0.iter().map(|row| row.size()).sum()
    }
}

impl Values for Rows<'_> {
    fn for_postgres(&self) -> sqlx::Result<PgArguments> {
        let [first, _, ..] = self.0 else { return arguments::<Postgres>(self.0) };
        let mut arrays = PgArguments::default();
        arrays.reserve(first.len(), self.size());
        for (position, kind) in first.iter().enumerate() {
            let column = self.0.iter().map(|row| row.get(position));
            match kind {
                Cell::Int(_) => arrays.add(column.map(|cell| cell?.int()).bind_iter()),
                Cell::Text(_) => arrays.add(column.map(|cell| cell?.text()).bind_iter()),
                Cell::Bytes(_) => arrays.add(column.map(|cell| cell?.bytes()).bind_iter()),
            }
            .map_err(sqlx::Error::Encode)?;
        }
        Ok(arrays)
    }

    fn for_sqlite(&self) -> sqlx::Result<SqliteArguments> {
        arguments::<Sqlite>(self.0)
    }
}
