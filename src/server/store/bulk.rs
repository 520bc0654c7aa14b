//! Writes the rows of a commit, in as few round trips as each database allows.

use std::fmt::Write as _;

use sqlx::Arguments as _;
use sqlx::postgres::{PgArguments, PgBindIterExt as _};
use sqlx::sqlite::SqliteArguments;

use super::cells::{Cell, Cells};
use super::new_rows::{NewRows, Table};
use super::query::{Values, add_for_postgres, sqlite_arguments};
use super::tables::{audit, idempotency, permission_row, spending};
use super::{AuditRow, Conn, Result, Store};

/// On SQLite each number of rows is a statement of its own to prepare and keep, so there should be few.
const SQLITE_REQUESTS: usize = 64;
const POSTGRES_REQUESTS: usize = 512;
/// A request that is spent on arrival has two records.
const ROWS_PER_REQUEST: usize = 2;
const PAIR_VIEW: &str = "pairs";

/// The one statement that changes rows instead of adding them.
const USES: Table = Table { name: "spent", columns: "token, new_status, new_uses" };

impl Table {
    /// The statement that writes `rows`, which is a `SELECT` or a `VALUES`.
    fn statement(self, rows: &str, is_postgres: bool) -> String {
        if self.name != USES.name {
            return format!("{} {rows}", self.insert());
        }
        // The second test keeps PostgreSQL on the index, whatever its statistics say.
        let again = if is_postgres { " AND id = ANY(ARRAY(SELECT token FROM spent))" } else { "" };
        format!(
            "WITH spent ({}) AS ({rows}) \
             UPDATE permissions SET status = new_status, uses = new_uses FROM spent WHERE id = token{again}",
            self.columns
        )
    }

    fn insert(self) -> String {
        format!("INSERT INTO {} ({})", self.name, self.columns)
    }
}

impl NewRows {
    /// The rows by table. Each table comes after those that it refers to.
    fn tables(&self) -> Vec<TableRows<'_>> {
        [
            (permission_row::TABLE, &self.permissions),
            (idempotency::TABLE, &self.idempotency_keys),
            (spending::TABLE, &self.spending),
            (USES, &self.uses),
            (audit::TABLE, &self.audit),
        ]
        .into_iter()
        .filter(|(_, rows)| !rows.is_empty())
        .map(|(table, rows)| TableRows { table, rows })
        .collect()
    }

    /// Whether it is only permissions with one or two records each, of which there are few shapes to prepare.
    fn is_regular(&self) -> bool {
        let requests = self.permissions.len();
        self.idempotency_keys.is_empty()
            && self.spending.is_empty()
            && self.uses.is_empty()
            && [requests, ROWS_PER_REQUEST * requests].contains(&self.audit.len())
    }
}

/// At least one row for one table.
#[derive(Clone, Copy)]
struct TableRows<'a> {
    table: Table,
    rows: &'a [Cells],
}

impl TableRows<'_> {
    fn width(self) -> usize {
        self.rows.first().map_or(0, Cells::len)
    }

    /// The statement for PostgreSQL. PostgreSQL takes rows fastest as an array for each column, unless there is only
    /// one.
    fn for_postgres(self, placeholders_before: usize) -> String {
        let (open, close) = if self.rows.len() == 1 { ("", "") } else { ("unnest(", ")") };
        let mut text = "SELECT ".to_owned();
        for number in placeholders_before + 1..=placeholders_before + self.width() {
            // Writing to a `String` cannot fail.
            let _ = write!(text, "{open}${number}{close},");
        }
        text.pop();
        if self.table.name == idempotency::TABLE.name {
            text += idempotency::WITHOUT_WAITING;
        }
        self.table.statement(&text, true)
    }

    fn for_sqlite(self) -> String {
        let row = sqlite_row(self.width());
        self.table.statement(&format!("VALUES {row}{}", format!(",{row}").repeat(self.rows.len() - 1)), false)
    }
}

/// One row of plain placeholders. SQLite takes quadratic time over numbered placeholders.
fn sqlite_row(width: usize) -> String {
    format!("({})", vec!["?"; width].join(","))
}

/// The SQL for a view that takes a permission and its audit record together. SQLite can insert into two tables in one
/// statement only through a view. Separate statements each wake the caller's thread, which adds a tenth to a lone
/// commit. The view lives in the connection.
pub(super) fn create_pair_view() -> String {
    let mut columns: Vec<String> = Vec::new();
    let inserts = [permission_row::TABLE, audit::TABLE].map(|table| {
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

fn requests_per_commit(is_postgres: bool) -> usize {
    if is_postgres { POSTGRES_REQUESTS } else { SQLITE_REQUESTS }
}

impl Store {
    pub(crate) fn requests_per_commit(&self) -> usize {
        requests_per_commit(self.is_postgres())
    }
}

impl Conn {
    /// Inserts all or none, whether or not a transaction is open.
    pub(crate) async fn insert(&mut self, rows: &NewRows) -> Result<()> {
        let (tables, most) = (rows.tables(), ROWS_PER_REQUEST * requests_per_commit(self.is_postgres()));
        if tables.is_empty() {
            return Ok(());
        }
        if tables.iter().all(|group| group.rows.len() <= most) {
            if self.is_postgres() {
                return self.insert_at_once(&tables).await;
            }
            if rows.is_regular() && !self.is_in_transaction() {
                return self.commit_on_sqlite(&tables).await;
            }
        }
        let is_own_transaction = !self.is_in_transaction();
        if is_own_transaction {
            self.begin().await?;
        }
        for group in tables {
            for rows in group.rows.chunks(most) {
                self.insert_at_once(&[TableRows { rows, ..group }]).await?;
            }
        }
        if is_own_transaction { self.commit().await } else { Ok(()) }
    }

    /// Inserts one audit record.
    pub(crate) async fn insert_audit(&mut self, record: &AuditRow) -> Result<()> {
        let mut rows = NewRows::default();
        rows.add_record(record);
        self.insert(&rows).await
    }

    /// Inserts in one statement, which on SQLite takes only one table's rows.
    async fn insert_at_once(&mut self, tables: &[TableRows<'_>]) -> Result<()> {
        let Some((last, earlier)) = tables.split_last() else { return Ok(()) };
        let (mut text, mut placeholders) = (String::new(), 0);
        for group in earlier {
            let opening = if placeholders == 0 { "WITH" } else { "," };
            text += &format!("{opening} new_{} AS ({}) ", group.table.name, group.for_postgres(placeholders));
            placeholders += group.width();
        }
        text += &if self.is_postgres() { last.for_postgres(placeholders) } else { last.for_sqlite() };
        self.execute_with(text.into(), &AllValues(tables)).await.map(drop)
    }

    async fn commit_on_sqlite(&mut self, tables: &[TableRows<'_>]) -> Result<()> {
        // With more rows, the view's copying of every value would cost more than it saves.
        if tables.iter().all(|group| group.rows.len() == 1) {
            let row = sqlite_row(tables.iter().map(|group| group.width()).sum());
            let text = format!("INSERT INTO {PAIR_VIEW} VALUES {row}");
            return self.execute_with(text.into(), &AllValues(tables)).await.map(drop);
        }
        let inserts: Vec<String> = tables.iter().map(|group| group.for_sqlite()).collect();
        let text = format!("BEGIN IMMEDIATE; {}; COMMIT", inserts.join("; "));
        self.execute_whole(text.into(), &AllValues(tables)).await
    }
}

/// The values of one statement.
struct AllValues<'a>(&'a [TableRows<'a>]);

impl Values for AllValues<'_> {
    fn for_postgres(&self) -> sqlx::Result<PgArguments> {
        let mut arguments = PgArguments::default();
        let bytes = self.0.iter().flat_map(|group| group.rows).map(Cells::size).sum();
        arguments.reserve(self.0.iter().map(|group| group.width()).sum(), bytes);
        for group in self.0 {
            match group.rows {
                [] => {}
                [only] => add_for_postgres(only, &mut arguments)?,
                [shape, ..] => {
                    for (position, kind) in shape.iter().enumerate() {
                        let column = group.rows.iter().map(|row| row.get(position));
                        match kind {
                            Cell::Int(_) => arguments.add(column.map(|cell| cell?.int()).bind_iter()),
                            Cell::Text(_) => arguments.add(column.map(|cell| cell?.text()).bind_iter()),
                            Cell::Bytes(_) => arguments.add(column.map(|cell| cell?.bytes()).bind_iter()),
                        }
                        .map_err(sqlx::Error::Encode)?;
                    }
                }
            }
        }
        Ok(arguments)
    }

    fn for_sqlite(&self) -> sqlx::Result<SqliteArguments> {
        let rows = self.0.iter().flat_map(|group| group.rows);
        sqlite_arguments(rows.clone().flat_map(Cells::iter), rows.map(Cells::len).sum())
    }
}
