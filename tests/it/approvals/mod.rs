//! Quorums, narrowing, repeats, standing approvals and budgets.

mod budgets;
mod exactness;
mod kinds;
mod narrowing;
mod parts;
mod pauses;
mod quorum;
mod remember;
mod repeats;
mod requirements;
mod revocation;

use futures_util::future::join_all;

use crate::support::{Api, Node, Reply};

/// Sends `count` calls at once with one key, spread over both nodes if there are two.
async fn race(
    api: &Api,
    rival: Option<&Node>,
    count: usize,
    call: impl AsyncFn(&Api, usize) -> Reply,
) -> Vec<Reply> {
    let callers = [api.clone(), rival.map_or_else(|| api.clone(), |node| api.on(node))];
    join_all((0..count).map(|index| call(&callers[index % 2], index))).await
}

fn count_with_status(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}
