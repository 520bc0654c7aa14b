//! Decisions over time, as stacked bars.

use std::time::Duration;

use jiff::{Span, Timestamp, ZonedDateTime};
use maud::{Markup, html};

use crate::server::app::App;
use crate::server::store::{Conn, Outcomes, PermissionFilter};
use crate::server::web::Result;
use crate::server::web::widgets::grouped;

const MAX_BARS: i64 = 64;
const LABELS: usize = 5;
const DAY: i64 = 24 * 60;
/// The widths that a bar may have, in minutes.
const WIDTHS: [(i64, &str); 8] = [
    (1, "minute"),
    (5, "5 minutes"),
    (30, "30 minutes"),
    (3 * 60, "3 hours"),
    (DAY, "day"),
    (7 * DAY, "week"),
    (30 * DAY, "30 days"),
    WIDEST,
];
const WIDEST: (i64, &str) = (365 * DAY, "year");
/// From the bottom of a bar up, with the class that colours each.
const SERIES: [(&str, &str); 4] = [
    ("Approved at once", "good"),
    ("Approved by people", "accent"),
    ("Denied", "bad"),
    ("Not answered", "warn"),
];

pub(super) struct Chart {
    width: (i64, &'static str),
    /// When each starts, and its counts in the order of [`SERIES`].
    bars: Vec<(ZonedDateTime, [u64; 4])>,
}

impl Chart {
    pub(super) async fn load(app: &App, conn: &mut Conn, filter: &PermissionFilter) -> Result<Self> {
        let present = app.store.now() + Duration::from_millis(1);
        let until = filter.until.map_or(present, |until| until.min(present));
        let first = conn.first_request_time().await?.unwrap_or(until);
        // Years of nothing before the first request would squeeze the rest into one bar.
        let is_close = |since: &Timestamp| first.duration_since(*since).as_mins() <= 31 * DAY;
        let since = filter.since.filter(is_close).unwrap_or(first);
        let minutes = until.duration_since(since).as_mins();
        let width = WIDTHS.into_iter().find(|(width, _)| minutes / width < MAX_BARS).unwrap_or(WIDEST);

        let mut bars: Vec<(ZonedDateTime, [u64; 4])> = Vec::new();
        for (start, end) in periods(&since.to_zoned_datetime(app.config.timezone.clone()), until, width.0) {
            let (from, to) = (start.timestamp().max(since), end.min(until));
            let Outcomes { approved_at_once, approved_by_people, denied, unanswered } = conn
                .outcomes(&PermissionFilter { since: Some(from), until: Some(to), ..filter.clone() })
                .await?;
            bars.push((start, [approved_at_once, approved_by_people, denied, unanswered]));
        }
        Ok(Self { width, bars })
    }

    pub(super) fn render(&self) -> Markup {
        let top = round_up(self.bars.iter().map(|(_, counts)| counts.iter().sum()).max().unwrap_or(0));
        let total =
            |series: usize| self.bars.iter().filter_map(|(_, counts)| counts.get(series)).sum::<u64>();
        // A few bars stay narrow, rather than filling the card.
        let slots = self.bars.len().max(LABELS * 2);
        html! {
            section.card {
                h2 { "Decisions over time" span.muted.small { "One bar for each " (self.width.1) } }
                ul.legend {
                    @for (series, (label, tone)) in SERIES.into_iter().enumerate() {
                        li.(tone) { span.muted.small { (label) } strong { (grouped(total(series))) } }
                    }
                }
                div.chart {
                    div.scale aria-hidden="true" { @for count in [top, top / 2, 0] { span { (grouped(count)) } } }
                    svg viewBox={ "0 0 " (slots) " 100" } preserveAspectRatio="none"
                        role="img" aria-label="Stacked bars of the totals above" {
                        @for y in [0, 50, 100] { line x2=(slots) y1=(y) y2=(y) {} }
                        @for (slot, (start, counts)) in self.bars.iter().enumerate() {
                            (self.bar(slot, start, counts, top))
                        }
                    }
                    div.axis aria-hidden="true" {
                        @for label in 0..LABELS {
                            span {
                                @if let Some((start, _)) = self.bars.get(label * (slots - 1) / (LABELS - 1)) {
                                    (self.name(start))
                                }
                            }
                        }
                    }
                }
            }
        }
    }

    fn bar(&self, slot: usize, start: &ZonedDateTime, counts: &[u64; 4], top: u64) -> Markup {
        let height = |count: u64| count as f64 * 100.0 / top as f64;
        let tops = counts.iter().scan(0, |below, count| {
            *below += count;
            Some(100.0 - height(*below))
        });
        html! {
            g {
                title {
                    (self.name(start)) @for ((label, _), &count) in SERIES.iter().zip(counts) {
                        "\n" (label) ": " (grouped(count))
                    }
                }
                rect x=(slot) width="1" height="100" {}
                @for (((_, tone), &count), y) in SERIES.iter().zip(counts).zip(tops) {
                    @if count > 0 {
                        rect.(tone) x={ (slot) ".12" } width=".76"
                            y=(format!("{y:.2}")) height=(format!("{:.2}", height(count))) {}
                    }
                }
            }
        }
    }

    fn name(&self, start: &ZonedDateTime) -> String {
        let format = match self.width.0 {
            ..=30 => "%H:%M",
            31..DAY => "%-d %b %H:%M",
            DAY => "%-d %b",
            _ => "%-d %b %Y",
        };
        start.strftime(format).to_string()
    }
}

/// The start and end of each bar. They are counted from a local midnight, so they fall on round times.
fn periods(since: &ZonedDateTime, until: Timestamp, minutes: i64) -> Vec<(ZonedDateTime, Timestamp)> {
    let step = if minutes < DAY { Span::new().minutes(minutes) } else { Span::new().days(minutes / DAY) };
    let next = |start: &ZonedDateTime| start.checked_add(step).ok();
    std::iter::successors(since.start_of_day().ok(), next)
        .take_while(|start| start.timestamp() < until)
        .filter_map(|start| next(&start).map(|end| (start, end.timestamp())))
        .filter(|&(_, end)| end > since.timestamp())
        .collect()
}

/// The top of the scale: a round number whose half is whole.
fn round_up(count: u64) -> u64 {
    let step = 10_u64.pow((count / 2).max(1).ilog10()) * 2;
    count.max(1).next_multiple_of(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_stay_on_midnight_when_the_clocks_change() {
        let since: ZonedDateTime = "2026-03-28T15:00[Europe/Berlin]".parse().unwrap();
        let days = periods(&since, "2026-03-30T12:00Z".parse().unwrap(), DAY);
        let starts: Vec<String> =
            days.iter().map(|(start, _)| start.strftime("%d %H:%M").to_string()).collect();
        assert_eq!(starts, ["28 00:00", "29 00:00", "30 00:00"]);
    }

    #[test]
    fn the_scale_is_round() {
        assert_eq!([0, 1, 7, 19, 21, 130, 999, 1_001].map(round_up), [2, 2, 8, 20, 40, 140, 1_000, 1_200]);
    }
}
