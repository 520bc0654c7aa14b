//! The results, as a Markdown table.

use std::fmt;

/// What a ratio should be.
#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Default)]
pub struct Table {
    rows: Vec<[String; 5]>,
}

impl Table {
    /// A figure with no target.
    pub fn note(&mut self, measure: &str, figure: &str) {
        self.rows.push([measure, figure, "", "", ""].map(str::to_owned));
    }

    pub fn compare(&mut self, measure: &str, figure: &str, ratio: f64, target: Target) {
        let (target, met) = match target {
            Target::AtLeast(least) => (format!("at least {least}"), ratio >= least),
            Target::AtMost(most) => (format!("at most {most}"), ratio <= most),
        };
        let met = if met { "yes" } else { "NO" };
        self.rows.push([measure, figure, &format!("{ratio:.2}"), &target, met].map(str::to_owned));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = ["Measure", "Figure", "Ratio", "Target", "Met"].map(str::to_owned);
        let mut widths = [0; 5];
        for row in self.rows.iter().chain([&header]) {
            widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
        }
        let rule = widths.map(|width| "-".repeat(width));
        for row in [&header, &rule].into_iter().chain(&self.rows) {
            for (cell, width) in row.iter().zip(widths) {
                write!(formatter, "| {cell:width$} ")?;
            }
            writeln!(formatter, "|")?;
        }
        Ok(())
    }
}
