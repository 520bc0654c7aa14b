//! Inserts many rows in one statement.

use std::borrow::Cow;

use sqlx::Arguments as _;
use sqlx::postgres::{PgArguments, PgBindIterExt as _};
use sqlx::sqlite::SqliteArguments;

use super::cells::{Cell, Cells};
use super::query::{Values, sqlite_arguments};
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

/// SQLite can insert into two tables in one statement only through a view. Separate statements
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
    width: usize,
    postgres: PostgresForms,
    sqlite_first_row: String,
    sqlite_further_row: String,
}

impl Insert {
    pub(super) fn new(table: Table) -> Self {
        let (width, row) = (table.width(), sqlite_row(table.width()));
        Self {
            width,
            postgres: PostgresForms::new(|source| table.insert() + &select(source, 0, width)),
            sqlite_first_row: format!("{} VALUES {row}", table.insert()),
            sqlite_further_row: format!(",{row}"),
        }
    }

    fn sqlite(&self, rows: usize) -> String {
        self.sqlite_first_row.clone() + &self.sqlite_further_row.repeat(rows.saturating_sub(1))
    }
}

/// Inserts a row in each of two tables. A pair holds the cells of the first and then the second's.
pub(super) struct PairInsert {
    parts: [Insert; 2],
    postgres: PostgresForms,
    sqlite_through_view: String,
}

impl PairInsert {
    pub(super) fn new(tables @ [first, second]: [Table; 2]) -> Self {
        let postgres = PostgresForms::new(|source| {
            let before = first.insert() + &select(source, 0, first.width());
            let after = second.insert() + &select(source, first.width(), second.width());
            format!("WITH first AS ({before}) {after}")
        });
        let row = sqlite_row(first.width() + second.width());
        Self {
            parts: tables.map(Insert::new),
            postgres,
            sqlite_through_view: format!("INSERT INTO {PAIR_VIEW} VALUES {row}"),
        }
    }
}

/// PostgreSQL takes rows fastest as an array for each column, unless there is only one.
struct PostgresForms {
    one: String,
    many: String,
}

/// How a column is read from the placeholder of this number.
type Source = fn(usize) -> String;

impl PostgresForms {
    fn new(statement: impl Fn(Source) -> String) -> Self {
        Self {
            one: statement(|number| format!("${number}")),
            many: statement(|number| format!("unnest(${number})")),
        }
    }

    fn of(&self, rows: &[&Cells]) -> &str {
        if rows.len() == 1 { &self.one } else { &self.many }
    }
}

fn select(source: Source, skipped: usize, width: usize) -> String {
    format!(" SELECT {}", (skipped + 1..=skipped + width).map(source).collect::<Vec<String>>().join(","))
}

/// SQLite takes quadratic time over numbered placeholders.
fn sqlite_row(width: usize) -> String {
    format!("({})", vec!["?"; width].join(","))
}

impl Conn {
    pub(super) async fn insert(&mut self, insert: &'static Insert, rows: &[&Cells]) -> Result<()> {
        for rows in rows.chunks(rows_per_statement(self.is_postgres())) {
            let text: Cow<'static, str> = if self.is_postgres() {
                insert.postgres.of(rows).into()
            } else {
                insert.sqlite(rows.len()).into()
            };
            self.execute_with(text, &Rows { rows, first_width: insert.width }).await?;
        }
        Ok(())
    }

    /// Commits from one to [`rows_per_statement`] pairs, all or none, in one round trip. Call it outside
    /// any transaction.
    pub(super) async fn commit_pairs(&mut self, insert: &'static PairInsert, pairs: &[&Cells]) -> Result<()> {
        let [first, second] = &insert.parts;
        let values = Rows { rows: pairs, first_width: first.width };
        let text = match (self.is_postgres(), pairs.len()) {
            (true, _) => insert.postgres.of(pairs),
            (false, 1) => &insert.sqlite_through_view,
            // The view would copy every value twice more.
            (false, count) => {
                let text =
                    format!("BEGIN IMMEDIATE; {}; {}; COMMIT", first.sqlite(count), second.sqlite(count));
                return self.execute_whole(text.into(), &values).await;
            }
        };
        self.execute_with(text.into(), &values).await.map(drop)
    }
}

/// Rows of one shape. Any cells past `first_width` are a second table's.
struct Rows<'a> {
    rows: &'a [&'a Cells],
    first_width: usize,
}

impl Values for Rows<'_> {
    fn for_postgres(&self) -> sqlx::Result<PgArguments> {
        let shape = match self.rows {
            [] => return Ok(PgArguments::default()),
            [only] => return only.for_postgres(),
            [first, ..] => first,
        };
        let mut arrays = PgArguments::default();
        arrays.reserve(shape.len(), self.rows.iter().map(|row| row.size()).sum());
        for (position, kind) in shape.iter().enumerate() {
            let column = self.rows.iter().map(|row| row.get(position));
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
        let first = self.rows.iter().flat_map(|row| row.iter().take(self.first_width));
        let second =
            self.rows.iter().flat_map(|row| (self.first_width..row.len()).filter_map(|at| row.get(at)));
        sqlite_arguments(first.chain(second), self.rows.iter().map(|row| row.len()).sum())
    }
}
