//! A request's fields, as a page shows them.

use maud::{Markup, html};

use super::size_budget::{self, SizeBudget};
use super::widgets::counted;
use crate::server::summary::{Body, Field, Mark};

/// The most that the tags take around a field, a line, and a cell with its row.
const FIELD_MARKUP: usize = 96;
const LINE_MARKUP: usize = 40;
const CELL_MARKUP: usize = 60;

/// As much of them as the page has room for. Each cut is marked, and noted in `room`.
pub(super) fn fields(fields: &[Field], budget: &mut SizeBudget) -> Markup {
    let budgets = budget.divide(&fields.iter().map(size).collect::<Vec<usize>>());
    let left_out = fields.len() - budgets.len();
    html! {
        dl.fields { @for (own, budget) in fields.iter().zip(budgets) { (field(own, budget)) } }
        @if left_out > 0 { p.cut { "… and " (counted(left_out as u64, "more field")) ", not shown here" } }
    }
}

/// A group of the agent's own words, which `title` sets apart from the grant.
pub(super) fn quotation(title: &str, group: &[Field], budget: &mut SizeBudget) -> Markup {
    html! { @if !group.is_empty() { blockquote { h3 { (title) } (fields(group, budget)) } } }
}

pub(super) fn resource(text: &str, budget: &mut SizeBudget) -> Markup {
    let mut own = SizeBudget::small();
    let shown = own.take(text, 0).unwrap_or_default();
    budget.is_exceeded |= own.is_exceeded;
    html! { p.resource { (shown) } (cut(&own)) }
}

/// What [`field`] takes from its room to show all of it.
fn size(Field { name, body }: &Field) -> usize {
    let row = |cells: &Vec<(String, String)>| -> usize {
        cells
            .iter()
            .map(|(name, value)| CELL_MARKUP + size_budget::size(name) + size_budget::size(value))
            .sum()
    };
    let body: usize = match body {
        Body::Value(value) => size_budget::size(value),
        Body::Lines(lines) => lines.iter().map(|(_, text)| LINE_MARKUP + size_budget::size(text)).sum(),
        Body::Rows(rows) => rows.iter().map(row).sum(),
    };
    FIELD_MARKUP + size_budget::size(name) + body
}

fn field(Field { name, body }: &Field, mut budget: SizeBudget) -> Markup {
    let name = budget.take(name, FIELD_MARKUP).unwrap_or_default();
    html! {
        @match body {
            Body::Value(value) => div { dt { (name) } dd { (budget.take(value, 0).unwrap_or_default()) (cut(&budget)) } },
            Body::Lines(all) => div.wide { dt { (name) } dd.lines { (lines(all, &mut budget)) (cut(&budget)) } },
            Body::Rows(rows) => div.wide { dt { (name) } dd { (table(rows, &mut budget)) (cut(&budget)) } },
        }
    }
}

/// The mark of a cut, if there was one.
pub(super) fn cut(budget: &SizeBudget) -> Markup {
    html! { @if budget.is_exceeded { p.cut { "… the rest is not shown here" } } }
}

/// The sign is text too, for those who see no colour, and stands apart from a line that wraps.
fn lines(lines: &[(Mark, String)], budget: &mut SizeBudget) -> Markup {
    let tone = |mark: Mark| match mark {
        Mark::Plain => None,
        Mark::Removed => Some("bad"),
        Mark::Added => Some("good"),
    };
    let shown = lines.iter().map_while(|(mark, text)| Some((*mark, budget.take(text, LINE_MARKUP)?)));
    html! { @for (mark, text) in shown { div class=[tone(mark)] { span { (mark.sign()) " " } (text) } } }
}

/// A few columns that every row has are named once.
fn table(all: &[Vec<(String, String)>], budget: &mut SizeBudget) -> Markup {
    let mut rows: Vec<Vec<(&str, &str)>> = Vec::new();
    for cells in all {
        let shown = cells.iter().map_while(|(name, value)| {
            Some((budget.take(name, CELL_MARKUP)?, budget.take(value, 0).unwrap_or_default()))
        });
        rows.push(shown.collect());
        if budget.is_exceeded {
            break;
        }
    }
    fn names(row: &[(String, String)]) -> Vec<&str> {
        row.iter().map(|(name, _)| name.as_str()).collect()
    }
    let has_columns =
        all.first().is_some_and(|first| first.len() <= 4 && all.iter().all(|row| names(row) == names(first)));
    html! {
        table {
            @if has_columns { tr { @for (name, _) in rows.first().into_iter().flatten() { th { (name) } } } }
            @for row in &rows {
                tr {
                    @if has_columns {
                        @for (_, value) in row { td { (value) } }
                    } @else {
                        td { @for (name, value) in row { div { span.muted { (name) ": " } (value) } } }
                    }
                }
            }
        }
    }
}
