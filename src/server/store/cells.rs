//! The values of a statement or a row.

use std::fmt::{Display, Write as _};
use std::ops::Range;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::model::{Action, ConversationId, Digest, MessageId, PermissionId, StandingId, Status};

/// One value. The schema uses only these three types, and PostgreSQL needs the type of a null.
#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    Int(Option<i64>),
    Text(Option<&'a str>),
    Bytes(Option<&'a [u8]>),
}

impl<'a> Cell<'a> {
    pub(super) fn int(self) -> Option<i64> {
        if let Self::Int(number) = self { number } else { None }
    }

    pub(super) fn text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { text } else { None }
    }

    pub(super) fn bytes(self) -> Option<&'a [u8]> {
        if let Self::Bytes(bytes) = self { bytes } else { None }
    }
}

/// A list of cells in three allocations, since freeing many small ones on another thread is slow.
#[derive(Clone, Default)]
pub(super) struct Cells {
    slots: Vec<Slot>,
    text: String,
    bytes: Vec<u8>,
}

#[derive(Clone)]
enum Slot {
    Int(Option<i64>),
    Text(Option<Range<usize>>),
    Bytes(Option<Range<usize>>),
}

impl Cells {
    pub(super) fn with_capacity(cells: usize, text: usize, bytes: usize) -> Self {
        Self {
            slots: Vec::with_capacity(cells),
            text: String::with_capacity(text),
            bytes: Vec::with_capacity(bytes),
        }
    }

    pub(super) fn push(&mut self, value: impl Storable) -> &mut Self {
        value.add_to(self);
        self
    }

    pub(super) fn with(mut self, value: impl Storable) -> Self {
        self.push(value);
        self
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    /// Roughly what the values take to send.
    pub(super) fn size(&self) -> usize {
        self.slots.len() * size_of::<[i64; 2]>() + self.text.len() + self.bytes.len()
    }

    pub(super) fn get(&self, position: usize) -> Option<Cell<'_>> {
        self.slots.get(position).map(|slot| self.cell(slot))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Cell<'_>> {
        self.slots.iter().map(|slot| self.cell(slot))
    }

    fn cell(&self, slot: &Slot) -> Cell<'_> {
        match slot {
            Slot::Int(number) => Cell::Int(*number),
            Slot::Text(range) => Cell::Text(range.clone().and_then(|range| self.text.get(range))),
            Slot::Bytes(range) => Cell::Bytes(range.clone().and_then(|range| self.bytes.get(range))),
        }
    }

    fn push_shown(&mut self, value: impl Display) {
        let start = self.text.len();
        // Writing to a `String` cannot fail.
        let _ = write!(self.text, "{value}");
        self.slots.push(Slot::Text(Some(start..self.text.len())));
    }
}

impl Serialize for Cells {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Int(number) => number.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
            Self::Bytes(bytes) => bytes.map(hex::encode).serialize(serializer),
        }
    }
}

/// A value that fills one cell.
pub(super) trait Storable {
    fn add_to(&self, cells: &mut Cells);
}

/// A type of value that a column may also lack.
pub(super) trait Nullable: Storable {
    const NULL: Cell<'static>;
}

/// A cell is taken exactly as it is.
impl Storable for Cell<'_> {
    fn add_to(&self, Cells { slots, text, bytes }: &mut Cells) {
        slots.push(match *self {
            Self::Int(number) => Slot::Int(number),
            Self::Text(value) => Slot::Text(value.map(|value| {
                text.push_str(value);
                text.len() - value.len()..text.len()
            })),
            Self::Bytes(value) => Slot::Bytes(value.map(|value| {
                bytes.extend_from_slice(value);
                bytes.len() - value.len()..bytes.len()
            })),
        });
    }
}

impl<T: Nullable> Storable for Option<T> {
    fn add_to(&self, cells: &mut Cells) {
        match self {
            Some(value) => value.add_to(cells),
            None => T::NULL.add_to(cells),
        }
    }
}

impl<T: Storable + ?Sized> Storable for &T {
    fn add_to(&self, cells: &mut Cells) {
        T::add_to(self, cells);
    }
}

impl<T: Nullable + ?Sized> Nullable for &T {
    const NULL: Cell<'static> = T::NULL;
}

macro_rules! storable {
    ($($source:ty as $variant:ident = |$value:ident, $cells:ident| $add:expr,)*) => {$(
        impl Storable for $source {
            fn add_to(&self, $cells: &mut Cells) {
                let $value = self;
                $add;
            }
        }

        impl Nullable for $source {
            const NULL: Cell<'static> = Cell::$variant(None);
        }
    )*};
}

storable! {
    i64 as Int = |number, cells| cells.push(Cell::Int(Some(*number))),
    u32 as Int = |number, cells| cells.push(i64::from(*number)),
    Timestamp as Int = |time, cells| cells.push(time.as_microsecond()),
    str as Text = |text, cells| push_without_nul(text, cells),
    String as Text = |text, cells| push_without_nul(text, cells),
    PermissionId as Text = |id, cells| cells.push_shown(id),
    StandingId as Text = |id, cells| cells.push_shown(id),
    MessageId as Text = |id, cells| cells.push_shown(id),
    ConversationId as Bytes = |id, cells| cells.push(id.0),
    Status as Text = |status, cells| cells.push(<&str>::from(*status)),
    Action as Text = |action, cells| cells.push(action.as_str()),
    Digest as Bytes = |digest, cells| cells.push(Cell::Bytes(Some(digest))),
    Vec<u8> as Bytes = |bytes, cells| cells.push(Cell::Bytes(Some(bytes))),
}

/// Adds text with no NUL in it. PostgreSQL refuses NUL in text. Anything that must come back whole is stored as JSON,
/// which escapes it.
fn push_without_nul(text: &str, cells: &mut Cells) {
    let replaced = text.contains('\0').then(|| text.replace('\0', "\u{2400}"));
    cells.push(Cell::Text(Some(replaced.as_deref().unwrap_or(text))));
}
