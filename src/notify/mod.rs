//! Drains the outbox: tells approvers of requests, and takes their answers.

mod mask;
mod summary;

use std::sync::Arc;

use utoipa_axum::router::OpenApiRouter;

use crate::app::App;
use crate::config::Config;
use crate::model::{Address, Permission};
use crate::permission::AddressBook;
use crate::policy::PolicySet;

pub(crate) use summary::{Field, Masking, Summary};

pub(crate) struct Routing;

impl Routing {
    pub(crate) fn new(_config: Arc<Config>) -> Self {
        Self
    }
}

impl AddressBook for Routing {
    fn addresses(&self, _permission: &Permission) -> Vec<Address> {
        Vec::new()
    }
}

/// Delivers and listens until the server stops.
pub(crate) async fn run(_app: Arc<App>) -> anyhow::Result<()> {
    Ok(())
}

/// The routes through which channels answer.
pub(crate) fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
}

/// Warns of policies whose requests would reach nobody.
pub(crate) async fn warn_of_unreachable(_app: &App, _policies: &PolicySet) {}
