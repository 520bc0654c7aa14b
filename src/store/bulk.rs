//! Inserts many rows at once, in the way that each database does best.

use sqlx::Arguments as _;
use sqlx::postgres::PgArguments;

use super::query::{Cell, Query};
use super::{Conn, Result, Store};

/// SQLite takes rows in powers of two up to this, so that few statements need preparing.
const SQLITE_ROWS_PER_STATEMENT: usize = 64;

pub(super) struct Rows {
    pub table: &'static str,
    pub columns: &'static str,
    pub rows: Vec<Vec<Cell>>,
}

impl Store {
    /// Commits all of the rows or none. No table's list may be empty.
    pub(super) async fn insert_together(&self, tables: Vec<Rows>) -> Result<()> {
        if self.is_postgres() {
            // One statement is a transaction by itself, and costs one round trip.
            return self.write().await?.insert(tables).await;
        }
        let mut transaction = self.begin().await?;
        transaction.insert(tables).await?;
        transaction.commit().await
    }
}

impl Conn {
    pub(super) async fn insert(&mut self, tables: Vec<Rows>) -> Result<()> {
        if self.is_postgres() {
            let (text, arguments) = unnest_statement(tables).map_err(sqlx::Error::Encode)?;
            return self.execute_postgres(text, arguments).await;
        }
        for query in tables.into_iter().flat_map(values_statements).collect::<Vec<Query>>() {
            self.execute(query).await?;
        }
        Ok(())
    }
}

fn values_statements(Rows { table, columns, rows }: Rows) -> Vec<Query> {
    let placeholders = format!("({})", vec!["?"; rows.first().map_or(0, Vec::len)].join(","));
    let mut rows = rows.into_iter();
    let mut statements: Vec<Query> = Vec::new();
    while let Some(power) = rows.len().min(SQLITE_ROWS_PER_STATEMENT).checked_ilog2() {
        let values = vec![placeholders.as_str(); 1 << power].join(",");
        let text = format!("INSERT INTO {table} ({columns}) VALUES {values}");
        statements
            .push(Query { text: text.into(), cells: rows.by_ref().take(1 << power).flatten().collect() });
    }
    statements
}

/// Sends each column as an array, so that the statement is the same for any number of rows.
fn unnest_statement(
    tables: Vec<Rows>,
) -> std::result::Result<(String, PgArguments), sqlx::error::BoxDynError> {
    let mut arguments = PgArguments::default();
    let mut inserts: Vec<String> = Vec::new();
    for Rows { table, columns, rows } in tables {
        let mut placeholders: Vec<String> = Vec::new();
        for column in transpose(rows) {
            match column {
                Column::Int(values) => arguments.add(values)?,
                Column::Text(values) => arguments.add(values)?,
                Column::Bytes(values) => arguments.add(values)?,
            }
            placeholders.push(format!("${}", arguments.len()));
        }
        let arrays = placeholders.join(",");
        inserts
            .push(format!("new_{table} AS (INSERT INTO {table} ({columns}) SELECT * FROM unnest({arrays}))"));
    }
    Ok((format!("WITH {} SELECT", inserts.join(", ")), arguments))
}

enum Column {
    Int(Vec<Option<i64>>),
    Text(Vec<Option<String>>),
    Bytes(Vec<Option<Vec<u8>>>),
}

fn transpose(rows: Vec<Vec<Cell>>) -> Vec<Column> {
    let mut columns: Vec<Column> = Vec::new();
    for (position, cell) in rows.into_iter().flat_map(|row| row.into_iter().enumerate()) {
        match (columns.get_mut(position), cell) {
            (Some(Column::Int(values)), Cell::Int(value)) => values.push(value),
            (Some(Column::Text(values)), Cell::Text(value)) => values.push(value),
            (Some(Column::Bytes(values)), Cell::Bytes(value)) => values.push(value),
            (_, Cell::Int(value)) => columns.push(Column::Int(vec![value])),
            (_, Cell::Text(value)) => columns.push(Column::Text(vec![value])),
            (_, Cell::Bytes(value)) => columns.push(Column::Bytes(vec![value])),
        }
    }
    columns
}
