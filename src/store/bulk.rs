//! Inserts many rows in one statement.

use std::borrow::Cow;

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

pub(super) fn rows_per_statement(is_postgres: bool) -> usize {
    if is_postgres { POSTGRES_ROWS } else { SQLITE_ROWS }
}

/// An insert's statements, written once because writing one takes longer than deciding a request.
pub(super) struct Insert {
    postgres_one: String,
    postgres_many: String,
    sqlite_one: String,
    sqlite_further_row: String,
}

impl Insert {
    pub(super) fn one(table: Table) -> Self {
        let postgres = |source: Source| table.insert() + &select(source, 0, table.width());
        Self::new(postgres, &table.insert(), table.width())
    }

    /// Each row holds the cells of the first table and then the second's.
    pub(super) fn pair([first, second]: [Table; 2]) -> Self {
        let postgres = |source: Source| {
            let before = first.insert() + &select(source, 0, first.width());
            let after = second.insert() + &select(source, first.width(), second.width());
            format!("WITH first AS ({before}) {after}")
        };
        Self::new(postgres, &format!("INSERT INTO {PAIR_VIEW}"), first.width() + second.width())
    }

    fn new(postgres: impl Fn(Source) -> String, sqlite: &str, width: usize) -> Self {
        // SQLite takes quadratic time over numbered placeholders.
        let row = format!("({})", vec!["?"; width].join(","));
        Self {
            postgres_one: postgres(|number| format!("${number}")),
            postgres_many: postgres(|number| format!("unnest(${number})")),
            sqlite_one: format!("{sqlite} VALUES {row}"),
            sqlite_further_row: format!(",{row}"),
        }
    }

    fn text(&self, is_postgres: bool, rows: usize) -> Cow<'_, str> {
        match (is_postgres, rows) {
            (true, ..=1) => Cow::from(&self.postgres_one),
            (true, _) => Cow::from(&self.postgres_many),
            (false, ..=1) => Cow::from(&self.sqlite_one),
            (false, _) => Cow::from(self.sqlite_one.clone() + &self.sqlite_further_row.repeat(rows - 1)),
        }
    }
}

/// How a column is read from the placeholder of this number.
type Source = fn(usize) -> String;

fn select(source: Source, skipped: usize, width: usize) -> String {
    format!(" SELECT {}", (skipped + 1..=skipped + width).map(source).collect::<Vec<String>>().join(","))
}

impl Conn {
    /// Up to [`rows_per_statement`] rows go in one statement, and so need no transaction.
    pub(super) async fn insert(&mut self, insert: &'static Insert, rows: &[&Cells]) -> Result<()> {
        for chunk in rows.chunks(rows_per_statement(self.is_postgres())) {
            self.execute_with(insert.text(self.is_postgres(), chunk.len()), &Rows(chunk)).await?;
        }
        Ok(())
    }
}

/// Rows of one shape. PostgreSQL takes them fastest as an array for each column, unless there is only one.
struct Rows<'a>(&'a [&'a Cells]);

impl Values for Rows<'_> {
    fn for_postgres(&self) -> sqlx::Result<PgArguments> {
        let [first, _, ..] = self.0 else { return arguments::<Postgres>(self.0) };
        let mut arrays = PgArguments::default();
        arrays.reserve(first.len(), self.0.iter().map(|row| row.size()).sum());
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
