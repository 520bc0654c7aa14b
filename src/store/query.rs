//! Statements and rows that both databases understand.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::str::FromStr;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{Arguments, Database, Decode, Encode, Postgres, Row as _, Sqlite, Type};

use super::{Result, StoreError};
use crate::model::{Action, Digest, PermissionId, StandingId, Status};

const TYPICAL_CELL_BYTES: usize = 40;

/// A bound value. The schema uses only these three types, and PostgreSQL needs the type of a null.
#[derive(Clone, Debug)]
pub(super) enum Cell {
    Int(Option<i64>),
    Text(Option<Cow<'static, str>>),
    Bytes(Option<Vec<u8>>),
}

macro_rules! cells {
    ($($source:ty => $variant:ident($convert:expr),)*) => {$(
        impl From<Option<$source>> for Cell {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl From<$source> for Cell {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }
    )*};
}

cells! {
    i64 => Int(i64::from),
    u32 => Int(i64::from),
    Timestamp => Int(Timestamp::as_microsecond),
    String => Text(without_nul),
    &str => Text(|text| without_nul(text.to_owned())),
    PermissionId => Text(|id| id.to_string().into()),
    StandingId => Text(|id| id.to_string().into()),
    Status => Text(|status| <&str>::from(status).into()),
    Action => Text(|action| action.as_str().into()),
    Digest => Bytes(Vec::from),
    Vec<u8> => Bytes(Vec::from),
}

/// PostgreSQL refuses NUL in text. Anything that must come back whole is stored as JSON, which escapes it.
fn without_nul(text: String) -> Cow<'static, str> {
    if text.contains('\0') { text.replace('\0', "\u{2400}") } else { text }.into()
}

/// SQL with `$1`-style placeholders, and their values. Users' text goes only into the values.
pub(super) struct Query {
    pub text: Cow<'static, str>,
    pub cells: Vec<Cell>,
    pub is_prepared: bool,
}

pub(super) fn sql(text: impl Into<Cow<'static, str>>) -> Query {
    Query { text: text.into(), cells: Vec::new(), is_prepared: true }
}

impl Query {
    pub(super) fn bind(mut self, value: impl Into<Cell>) -> Self {
        self.cells.push(value.into());
        self
    }

    /// For filters whose best index depends on the values. After a few runs of a prepared statement,
    /// PostgreSQL settles on one plan for all values.
    pub(super) fn planned_each_time(self) -> Self {
        Self { is_prepared: false, ..self }
    }

    pub(super) fn push(mut self, text: &str) -> Self {
        self.text.to_mut().push_str(text);
        self
    }

    /// Appends `text`, then a placeholder for `value`.
    pub(super) fn push_bind(self, text: &str, value: impl Into<Cell>) -> Self {
        let mut query = self.push(text).bind(value);
        // Writing to a `String` cannot fail.
        let _ = write!(query.text.to_mut(), "${}", query.cells.len());
        query
    }

    /// Like [`Self::push_bind`] for a filter that may be unset.
    pub(super) fn push_some(self, text: &str, value: Option<impl Into<Cell>>) -> Self {
        match value {
            Some(value) => self.push_bind(text, value),
            None => self,
        }
    }

    /// Appends `text`, then `($1, $2, …)`. `values` must not be empty.
    pub(super) fn push_list<T: Into<Cell>>(self, text: &str, values: impl IntoIterator<Item = T>) -> Self {
        let separators = std::iter::once("(").chain(std::iter::repeat(", "));
        separators
            .zip(values)
            .fold(self.push(text), |query, (separator, value)| query.push_bind(separator, value))
            .push(")")
    }
}

pub(super) fn arguments<'c, DB>(cells: Vec<&'c Cell>) -> sqlx::Result<DB::Arguments>
where
    DB: Database,
    for<'q> Option<i64>: Encode<'q, DB> + Type<DB>,
    Option<&'c str>: Encode<'c, DB> + Type<DB>,
    for<'q> Option<Vec<u8>>: Encode<'q, DB> + Type<DB>,
{
    let mut arguments = DB::Arguments::default();
    arguments.reserve(cells.len(), cells.len() * TYPICAL_CELL_BYTES);
    for cell in cells {
        match cell {
            Cell::Int(value) => arguments.add(value),
            Cell::Text(value) => arguments.add(value.as_deref()),
            Cell::Bytes(value) => arguments.add(value),
        }
        .map_err(sqlx::Error::Encode)?;
    }
    Ok(arguments)
}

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
