//! The server, as a real process under load from this one, on loopback.

mod bare;
mod cerbos;
mod conversations;
mod guarded;
mod history;
mod hook;
#[path = "../../../tests/it/support/issuer.rs"]
#[allow(clippy::indexing_slicing, clippy::unwrap_used, reason = "test code")]
mod issuer;
mod load;
#[path = "../../../tests/it/support/postgres.rs"]
#[allow(dead_code, clippy::expect_used, clippy::unwrap_used, reason = "test code, of which a part is needed")]
mod postgres;
mod process;
mod readers;
mod throughput;
mod traces;
mod waiters;

use std::net::TcpListener;

use crate::table::Table;
use crate::turns::{alternate, median, quantile};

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
    sustained = guarded::sustained,
    guarded = guarded::mixed,
    conversations = conversations::run,
    identity = guarded::identity,
    lone = throughput::lone,
    waiters = waiters::run,
    history = history::run,
    hook = hook::run,
    readers = readers::run,
    traces = traces::run,
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .and_then(|listener| listener.local_addr())
        .map_or(0, |address| address.port())
}

fn micros_against(first: f64, second: f64) -> String {
    format!("{:.0} µs against {:.0} µs", first * 1e6, second * 1e6)
}
