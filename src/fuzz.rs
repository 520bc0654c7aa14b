//! A seeded mutation fuzzer for the readers of agents' text.
//!
//! Each target is a unit test that tries a few inputs for crashes. With `FUZZ_SECONDS` it runs that long, and
//! also reports inputs whose time grows faster than their length. `FUZZ_SEED` chooses other inputs.

use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::IndexedRandom as _;
use rand::{RngExt as _, SeedableRng as _};

const QUICK_INPUTS: usize = 1_500;
/// The lengths that an input is pumped to. Each is compared with a tenth of itself.
const PUMPED_BYTES: [usize; 3] = [2_000, 20_000, 200_000];
/// Ten times the input may take this many times as long.
const MAX_GROWTH: u32 = 25;
/// Below this, a time is mostly noise.
const NOTABLE: Duration = Duration::from_millis(20);
/// In a slice that is repeated, this becomes the number of the copy, so that the copies differ.
const COUNTER: &str = "№";

/// What is odd in any language.
const ODD_TOKENS: [&str; 10] = [COUNTER, COUNTER, " ", "\n", "\r", "\0", "\\", "é", "\u{301}", "😀"];

pub(crate) const JSON_TOKENS: &[&str] = &[
    "{",
    "}",
    "[",
    "]",
    ",",
    ":",
    "\"",
    "null",
    "0,",
    "1e400",
    "{},",
    "[],",
    r#""k№":{"a":1},"#,
    r#""a№","#,
    r"\n",
    r"\u0000",
    r"\ud83d",
    r#""id":1,"#,
];

/// A reader's language.
pub(crate) struct Grammar<'a> {
    /// Valid inputs, which mutation starts from.
    pub(crate) samples: &'a [&'a str],
    /// Words and phrases to put into them.
    pub(crate) tokens: &'a [&'a str],
}

/// Fails if `read` panics on some input.
pub(crate) fn run(name: &str, grammar: &Grammar<'_>, read: impl Fn(&str)) {
    let setting = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let mut rng = Rng::seed_from_u64(setting("FUZZ_SEED").unwrap_or(1));
    let time = |input: &str| {
        let (start, waited) = (Instant::now(), time_waited());
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| read(input)));
        assert!(outcome.is_ok(), "the reader of {name} crashed on {input:?}");
        let waited = time_waited().saturating_sub(waited);
        start.elapsed().saturating_sub(waited)
    };
    let Some(seconds) = setting("FUZZ_SECONDS") else {
        return (0..QUICK_INPUTS).for_each(|_| _ = time(&grammar.mutant(&mut rng).concat()));
    };
    let (start, mut count, mut slowest) = (Instant::now(), 0, (Duration::ZERO, String::new()));
    while start.elapsed().as_secs() < seconds {
        (0..20).for_each(|_| _ = time(&grammar.mutant(&mut rng).concat()));
        let (pump, bytes) =
            (Pump::of(&grammar.mutant(&mut rng), &mut rng), *PUMPED_BYTES.choose(&mut rng).unwrap());
        let (short, long) = (pump.text(bytes / 10), pump.text(bytes));
        let (mut before, mut after) = (time(&short), time(&long));
        let grows = |before, after| after > NOTABLE && after > before * MAX_GROWTH;
        // The median of several tries sets the machine's hiccups aside.
        if grows(before, after) || after > slowest.0 {
            let median = |input: &str| {
                let mut times = [(); 3].map(|()| time(input));
                times.sort();
                times[1]
            };
            (before, after) = (median(&short), median(&long));
        }
        let report = format!("{before:.1?}, then {after:.1?} for {bytes} bytes of {pump}");
        if grows(before, after) {
            println!("{name} grow too fast: {report}");
        }
        (count, slowest) = (count + 1, slowest.max((after, report)));
    }
    println!("{name}: {count} inputs pumped; the slowest took {}", slowest.1);
}

/// How long this thread has waited for a processor, where the system says so.
fn time_waited() -> Duration {
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    Duration::from_nanos(figures.split(' ').nth(1).and_then(|figure| figure.parse().ok()).unwrap_or(0))
}

impl<'a> Grammar<'a> {
    /// A sample after a few changes, in pieces.
    fn mutant(&self, rng: &mut Rng) -> Vec<&'a str> {
        let mut input = pieces(self.samples.choose(rng).unwrap());
        for _ in 0..rng.random_range(0..5) {
            let other = pieces(self.samples.choose(rng).unwrap());
            let new = match rng.random_range(0..8) {
                0 => Vec::new(),
                1 => vec![*ODD_TOKENS.choose(rng).unwrap()],
                2 | 3 => other[slice_of(other.len(), 12, rng)].to_vec(),
                _ => vec![*self.tokens.choose(rng).unwrap()],
            };
            input.splice(slice_of(input.len(), 2, rng), new);
        }
        input
    }
}

/// Cuts text into runs of letters and digits, and single other characters.
fn pieces(mut text: &str) -> Vec<&str> {
    let mut pieces: Vec<&str> = Vec::new();
    while let Some(first) = text.chars().next() {
        let run = text.find(|character: char| !character.is_ascii_alphanumeric()).unwrap_or(text.len());
        let (piece, rest) = text.split_at(run.max(first.len_utf8()));
        pieces.push(piece);
        text = rest;
    }
    pieces
}

fn slice_of(length: usize, most: usize, rng: &mut Rng) -> std::ops::Range<usize> {
    let start = rng.random_range(0..=length);
    start..length.min(start + rng.random_range(0..=most))
}

/// An input in parts, of which the second and fourth are repeated. Two of them can nest, or multiply each other.
struct Pump([String; 5]);

impl Pump {
    fn of(pieces: &[&str], rng: &mut Rng) -> Self {
        let first = slice_of(pieces.len(), 6, rng);
        let (start, rest) = pieces.split_at(first.end);
        let second = slice_of(rest.len(), 6, rng);
        let parts = [
            &start[..first.start],
            &start[first],
            &rest[..second.start],
            &rest[second.clone()],
            &rest[second.end..],
        ];
        Self(parts.map(<[&str]>::concat))
    }

    fn text(&self, bytes: usize) -> String {
        let [start, first, middle, second, end] = &self.0;
        let copies = bytes / (first.len() + second.len()).max(1);
        let repeat = |slice: &str| match slice.contains(COUNTER) {
            true => (0..copies).map(|copy| slice.replace(COUNTER, &copy.to_string())).collect(),
            false => slice.repeat(copies),
        };
        format!("{start}{}{middle}{}{end}", repeat(first), repeat(second))
    }
}

impl std::fmt::Display for Pump {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [start, first, middle, second, end] = &self.0;
        write!(formatter, "{start:?} {first:?}… {middle:?} {second:?}… {end:?}")
    }
}
