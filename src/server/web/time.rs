//! Moments and spans as people read them.

use std::time::Duration;

use jiff::Timestamp;
use maud::{Markup, html};

use crate::server::app::App;

/// In the configured time zone, with the year only if it is not this one.
pub(super) fn moment(app: &App, at: Timestamp) -> Markup {
    let [local, today] =
        [at, app.store.now()].map(|time| time.to_zoned_datetime(app.config.timezone.clone()));
    let format = if local.year() == today.year() { "%-d %b, %H:%M:%S" } else { "%-d %b %Y, %H:%M" };
    html! {
        time datetime=(at) title=(local.strftime("%Y-%m-%d %H:%M:%S %Z")) { (local.strftime(format)) }
    }
}

/// The time until `deadline`, which the script counts down.
pub(super) fn left(app: &App, deadline: Timestamp) -> Markup {
    let remaining = Duration::try_from(deadline.duration_since(app.store.now())).unwrap_or_default();
    html! { time datetime=(format!("{deadline:.3}")) data-countdown { (span(remaining)) } }
}

/// The two largest units, such as `14m 5s`. The script writes the same.
pub(super) fn span(duration: Duration) -> String {
    let seconds = duration.as_secs();
    let units =
        [(seconds / 86_400, 'd'), (seconds / 3_600 % 24, 'h'), (seconds / 60 % 60, 'm'), (seconds % 60, 's')];
    let largest = units.into_iter().skip_while(|&(count, _)| count == 0).take(2);
    let words: Vec<String> =
        largest.filter(|&(count, _)| count > 0).map(|(count, unit)| format!("{count}{unit}")).collect();
    if words.is_empty() { "0s".to_owned() } else { words.join(" ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_keeps_its_two_largest_units() {
        for (seconds, text) in [(0, "0s"), (59, "59s"), (845, "14m 5s"), (3_605, "1h"), (93_784, "1d 2h")] {
            assert_eq!(span(Duration::from_secs(seconds)), text);
        }
    }
}
