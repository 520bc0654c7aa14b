//! Notifications, as the rest of Sayso sees them.

use jiff::Timestamp;
use serde::Serialize;

use crate::policy::Channel;

/// Where one notification goes. The recipient is a label that is safe to show, never a credential.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address {
    pub channel: Channel,
    pub recipient: String,
}

/// How far one notification has got.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct Delivery {
    pub channel: String,
    pub recipient: String,
    pub state: String,
    pub attempts: u32,
    pub error: Option<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub sent_at: Option<Timestamp>,
}
