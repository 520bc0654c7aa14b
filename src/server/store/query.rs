//! Statements and rows that both databases understand.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::str::FromStr;
use std::sync::Arc;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Arguments as _, Decode, Postgres, Row as _, Sqlite, Type};

use super::cells::{Cell, Cells, Storable};
use super::{Result, StoreError};
use crate::model::Digest;

/// SQL with `$1`-style placeholders, and their values. Users' text goes only into the values.
pub(super) struct Query {
    pub text: Cow<'static, str>,
    pub cells: Cells,
    pub is_prepared: bool,
}

pub(super) fn sql(text: impl Into<Cow<'static, str>>) -> Query {
    Query { text: text.into(), cells: Cells::default(), is_prepared: true }
}

impl Query {
    pub(super) fn bind(mut self, value: impl Storable) -> Self {
        self.cells.push(value);
        self
    }

    /// Has the query planned afresh, for filters whose best index depends on the values. After a few runs of a prepared
    /// statement, PostgreSQL settles on one plan for all values.
    pub(super) fn planned_each_time(self) -> Self {
        Self { is_prepared: false, ..self }
    }

    pub(super) fn push(mut self, text: &str) -> Self {
        self.text.to_mut().push_str(text);
        self
    }

    /// Appends `text`, then a placeholder for `value`.
    pub(super) fn push_bind(self, text: &str, value: impl Storable) -> Self {
        let mut query = self.push(text).bind(value);
        // Writing to a `String` cannot fail.
        let _ = write!(query.text.to_mut(), "${}", query.cells.len());
        query
    }

    /// Like [`Self::push_bind`] for a filter that may be unset.
    pub(super) fn push_some(self, text: &str, value: Option<impl Storable>) -> Self {
        match value {
            Some(value) => self.push_bind(text, value),
            None => self,
        }
    }

    /// Appends `text`, then `($1, $2, …)`. `values` must not be empty.
    pub(super) fn push_list<T: Storable>(self, text: &str, values: impl IntoIterator<Item = T>) -> Self {
        let separators = std::iter::once("(").chain(std::iter::repeat(", "));
        separators
            .zip(values)
            .fold(self.push(text), |query, (separator, value)| query.push_bind(separator, value))
            .push(")")
    }
}

/// What a statement is run with, in each database's form.
pub(super) trait Values: Sync {
    fn for_postgres(&self) -> sqlx::Result<PgArguments>;
    fn for_sqlite(&self) -> sqlx::Result<SqliteArguments>;
}

impl Values for Cells {
    fn for_postgres(&self) -> sqlx::Result<PgArguments> {
        let mut arguments = PgArguments::default();
        arguments.reserve(self.len(), self.size());
        add_for_postgres(self, &mut arguments).map(|()| arguments)
    }

    fn for_sqlite(&self) -> sqlx::Result<SqliteArguments> {
        sqlite_arguments(self.iter(), self.len())
    }
}

pub(super) fn add_for_postgres(cells: &Cells, arguments: &mut PgArguments) -> sqlx::Result<()> {
    for cell in cells.iter() {
        match cell {
            Cell::Int(number) => arguments.add(number),
            Cell::Text(text) => arguments.add(text),
            Cell::Bytes(bytes) => arguments.add(bytes),
        }
        .map_err(sqlx::Error::Encode)?;
    }
    Ok(())
}

pub(super) fn sqlite_arguments<'c>(
    cells: impl Iterator<Item = Cell<'c>>,
    count: usize,
) -> sqlx::Result<SqliteArguments> {
    let mut arguments = SqliteArguments::default();
    arguments.reserve(count, 0);
    for cell in cells {
        match cell {
            Cell::Int(number) => arguments.add(number),
            // Any other form of text takes two allocations.
            Cell::Text(text) => arguments.add(text.map(Arc::<str>::from)),
            Cell::Bytes(bytes) => arguments.add(bytes),
        }
        .map_err(sqlx::Error::Encode)?;
    }
    Ok(arguments)
}

/// One row of a result, from either database.
pub(super) enum Row {
    Postgres(PgRow),
    Sqlite(SqliteRow),
}

impl Row {
    pub(super) fn get<'r, T>(&'r self, column: &'static str) -> Result<T>
    where
        T: Decode<'r, Postgres> + Type<Postgres> + Decode<'r, Sqlite> + Type<Sqlite>,
    {
        Ok(match self {
            Self::Postgres(row) => row.try_get(column)?,
            Self::Sqlite(row) => row.try_get(column)?,
        })
    }

    pub(super) fn count(&self, column: &'static str) -> Result<u32> {
        readable(column, u32::try_from(self.get::<i64>(column)?))
    }

    pub(super) fn digest(&self, column: &'static str) -> Result<Digest> {
        readable(column, self.get::<&[u8]>(column)?.try_into())
    }

    pub(super) fn time(&self, column: &'static str) -> Result<Timestamp> {
        readable(column, Timestamp::from_microsecond(self.get(column)?))
    }

    pub(super) fn parse<T: FromStr<Err: Display>>(&self, column: &'static str) -> Result<T> {
        readable(column, self.get::<&str>(column)?.parse())
    }

    pub(super) fn json<T: DeserializeOwned>(&self, column: &'static str) -> Result<T> {
        readable(column, serde_json::from_str(self.get(column)?))
    }

    /// Reads a column that may be null with one of the readers above.
    pub(super) fn optional<T>(
        &self,
        column: &'static str,
        read: fn(&Self, &'static str) -> Result<T>,
    ) -> Result<Option<T>> {
        use sqlx::ValueRef as _;
        let is_null = match self {
            Self::Postgres(row) => row.try_get_raw(column)?.is_null(),
            Self::Sqlite(row) => row.try_get_raw(column)?.is_null(),
        };
        if is_null { Ok(None) } else { read(self, column).map(Some) }
    }
}

pub(super) fn readable<T>(column: &'static str, value: std::result::Result<T, impl Display>) -> Result<T> {
    value.map_err(|problem| StoreError::Corrupt { column, problem: problem.to_string() })
}
