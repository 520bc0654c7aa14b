//! What runs beside an agent: the hooks, the MCP gateway, and the HTTP client that both ask with.

mod call;
pub(crate) mod client;
mod gate;
pub(crate) mod gateway;
pub(crate) mod hook;
mod limits;
mod report;

use std::time::Duration;

use crate::model::duration;

/// What an agent is told when its wait is over and the request is not. The same call again joins it.
fn still_pending(wait: Duration, place: &str) -> String {
    format!(
        "nobody has decided within {}. The request is still pending ({place}); make exactly the same call again to keep waiting",
        duration::format(wait)
    )
}
