//! Timing. The Cedar package includes this file, so that both sides are measured alike.

use std::hint::black_box;
use std::time::{Duration, Instant};

const MIN_PASSES: usize = 5;
const MIN_TOTAL: Duration = Duration::from_millis(60);

/// Seconds for each input, in the median pass over all of them. The first pass only warms the caches.
pub fn seconds_each<I, O>(inputs: &[I], mut work: impl FnMut(&I) -> O) -> f64 {
    let mut pass = || {
        let start = Instant::now();
        inputs.iter().for_each(|input| drop(black_box(work(black_box(input)))));
        start.elapsed()
    };
    pass();
    let start = Instant::now();
    let mut passes: Vec<Duration> = Vec::new();
    while passes.len() < MIN_PASSES || start.elapsed() < MIN_TOTAL {
        passes.push(pass());
    }
    passes.sort_unstable();
    passes.get(passes.len() / 2).map_or(f64::NAN, Duration::as_secs_f64) / inputs.len() as f64
}
