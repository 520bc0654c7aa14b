//! Columns of text for a terminal.

use std::io::{self, Write as _};

use crate::model::text;

/// Cells are escaped, so that nobody's words can carry terminal commands or forge a row.
pub(super) fn print<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> io::Result<()> {
    let escaped = rows.into_iter().map(|row| row.map(|cell| text::visible(&cell).into_owned()));
    let rows: Vec<[String; N]> = std::iter::once(headings.map(str::to_owned)).chain(escaped).collect();
    let mut widths = [0; N];
    for row in &rows {
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let mut output = io::stdout().lock();
    for row in &rows {
        let padded = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| cell.clone() + &" ".repeat(width + 2 - cell.chars().count()));
        writeln!(output, "{}", padded.collect::<String>().trim_end())?;
    }
    Ok(())
}
