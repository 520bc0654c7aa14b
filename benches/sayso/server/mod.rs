//! The server, as a real process under load from this one, on loopback.

mod bare;
mod cerbos;
mod history;
mod hook;
mod load;
#[path = "../../../tests/it/support/postgres.rs"]
#[allow(dead_code, clippy::expect_used, clippy::unwrap_used, reason = "test code, of which a part is needed")]
mod postgres;
mod process;
mod throughput;
mod waiters;

use std::net::TcpListener;

use crate::table::Table;

pub use bare::serve_if_asked;

macro_rules! sections {
    ($($name:ident = $run:path,)*) => {$(
        pub fn $name(table: &mut Table) -> anyhow::Result<()> {
            // One thread, so that the load takes as little as it can from the server.
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on($run(table))
        }
    )*};
}

sections! {
    evaluate = throughput::evaluate,
    durable = throughput::durable,
    lone = throughput::lone,
    waiters = waiters::run,
    history = history::run,
    hook = hook::run,
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .and_then(|listener| listener.local_addr())
        .map_or(0, |address| address.port())
}

/// The value below which this fraction of the samples lie.
fn quantile(mut samples: Vec<f64>, fraction: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.get((samples.len() as f64 * fraction) as usize).copied().unwrap_or(f64::NAN)
}

fn median(samples: Vec<f64>) -> f64 {
    quantile(samples, 0.5)
}

/// Measures two things by turns, so that a slow spell of the machine falls on both. Returns their medians.
async fn by_turns(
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

fn micros_against(first: f64, second: f64) -> String {
    format!("{:.0} µs against {:.0} µs", first * 1e6, second * 1e6)
}
