//! Prints what agents wrote, so that it cannot drive the terminal or pass for another field.

use std::fmt::Write as _;
use std::io::{self, Write as _};

use jiff::Timestamp;

use crate::agent::client::Document;
use crate::model::json;
use crate::model::text::visible;

/// Prints a line. A reader that has seen enough, such as `head`, is no failure.
pub(super) fn print(line: &str) -> io::Result<()> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

/// Prints the server's JSON on one line, with hidden characters as JSON escapes.
pub(super) fn print_json(json: &str) -> io::Result<()> {
    print(&json::visible(json))
}

/// A heading and labelled lines below it.
pub(super) struct Card(String);

impl Card {
    pub(super) fn new(heading: impl ToString) -> Self {
        Self(heading.to_string())
    }

    pub(super) fn field(&mut self, label: &str, value: &str) -> &mut Self {
        let _ = write!(self.0, "\n  {label:<10} {}", visible(value));
        self
    }

    pub(super) fn optional(&mut self, label: &str, value: Option<&str>) -> &mut Self {
        match value {
            Some(value) => self.field(label, value),
            None => self,
        }
    }

    pub(super) fn expiry(&mut self, time: Timestamp) -> &mut Self {
        let left = match time.duration_since(Timestamp::now()).as_secs().max(0) {
            seconds @ ..120 => format!("{seconds}s"),
            seconds @ ..7_200 => format!("{}m", seconds / 60),
            seconds => format!("{}h", seconds / 3_600),
        };
        self.field("expires", &format!("in {left}, at {time:.0}"))
    }
}

/// Prints a list: as JSON, or as cards, or `when_empty` on standard error.
pub(super) fn print_list<T>(
    items: &[Document<T>],
    json: bool,
    card: fn(&T) -> Card,
    when_empty: &str,
) -> io::Result<()> {
    if json {
        print_json(&format!("[{}]", items.iter().map(Document::json).collect::<Vec<_>>().join(",")))
    } else if items.is_empty() {
        eprintln!("{when_empty}");
        Ok(())
    } else {
        print(&items.iter().map(|item| card(item).0).collect::<Vec<_>>().join("\n\n"))
    }
}
