//! Measures two things by turns, so that a slow spell of the machine falls on both.

use futures_util::FutureExt as _;

const QUICK_ROUNDS: usize = 15;

/// The value below which this fraction of the samples lie.
pub fn quantile(mut samples: Vec<f64>, fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.get((samples.len() as f64 * fraction) as usize).copied().unwrap_or(f64::NAN)
}

pub fn median(samples: Vec<f64>) -> f64 {
    quantile(samples, 0.5)
}

/// Returns the median of each.
pub async fn alternate(
    rounds: usize,
    mut first: impl AsyncFnMut() -> anyhow::Result<f64>,
    mut second: impl AsyncFnMut() -> anyhow::Result<f64>,
) -> anyhow::Result<(f64, f64)> {
    let (mut firsts, mut seconds): (Vec<f64>, Vec<f64>) = (Vec::new(), Vec::new());
    for _ in 0..rounds {
        firsts.push(first().await?);
        seconds.push(second().await?);
    }
    Ok((median(firsts), median(seconds)))
}

/// The same for measures that neither wait nor fail.
pub fn by_turns(first: impl Fn() -> f64, second: impl Fn() -> f64) -> (f64, f64) {
    let medians = alternate(QUICK_ROUNDS, async || Ok(first()), async || Ok(second())).now_or_never();
    medians.and_then(Result::ok).unwrap_or((f64::NAN, f64::NAN))
}
