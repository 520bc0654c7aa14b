//! A request's fields, as a page shows them.

use maud::{Markup, html};

use crate::summary::{Body, Field, Mark};

pub(super) fn fields(fields: &[Field]) -> Markup {
    html! {
        dl.fields {
            @for Field { name, body } in fields {
                @match body {
                    Body::Value(value) => div { dt { (name) } dd { (value) } },
                    Body::Lines(lines) => div.wide { dt { (name) } dd.lines { @for (mark, text) in lines { (line(*mark, text)) } } },
                    Body::Rows(rows) => div.wide { dt { (name) } dd { (table(rows)) } },
                }
            }
        }
    }
}

/// The sign is text too, for those who see no colour, and stands apart from a line that wraps.
fn line(mark: Mark, text: &str) -> Markup {
    let tone = match mark {
        Mark::Plain => "",
        Mark::Removed => "bad",
        Mark::Added => "good",
    };
    html! { div class=(tone) { span { (mark.sign()) " " } span { (text) } } }
}

/// A few columns that every row has are named once.
fn table(rows: &[Vec<(String, String)>]) -> Markup {
    let names = |row: &[(String, String)]| row.iter().map(|(name, _)| name.clone()).collect::<Vec<String>>();
    let columns = rows
        .first()
        .map(|row| names(row))
        .filter(|columns| columns.len() <= 4 && rows.iter().all(|row| names(row) == *columns));
    html! {
        table {
            @if let Some(columns) = &columns { tr { @for name in columns { th { (name) } } } }
            @for row in rows {
                tr {
                    @if columns.is_some() {
                        @for (_, value) in row { td { (value) } }
                    } @else {
                        td { @for (name, value) in row { div { span.muted { (name) ": " } (value) } } }
                    }
                }
            }
        }
    }
}
