//! Notifications, as the rest of Sayso sees them.

use jiff::Timestamp;
use serde::Serialize;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    serde::Deserialize,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Channel {
    Telegram,
    Slack,
    Email,
    Webhook,
    /// The inbox, which every request reaches anyway. Alone, it means that nobody is notified.
    Web,
}

impl Channel {
    pub(crate) fn as_str(self) -> &'static str {
        self.into()
    }
}

/// Where one notification goes. The recipient is a label that is safe to show, never a credential.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address {
    pub channel: Channel,
    pub recipient: String,
}

/// How far one notification has got.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub(crate) struct Delivery {
    #[cfg_attr(feature = "server", schema(value_type = Channel))]
    pub channel: &'static str,
    /// An approver's name, a group chat or a webhook's name.
    pub recipient: String,
    pub state: DeliveryState,
    pub attempts: u32,
    /// Why the last attempt failed, if it did.
    pub error: Option<String>,
    #[cfg_attr(feature = "server", schema(value_type = Option<String>, format = DateTime))]
    pub sent_at: Option<Timestamp>,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display, strum::EnumString, strum::IntoStaticStr,
)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum DeliveryState {
    Queued,
    Retrying,
    Sent,
    /// Refused for good, or not delivered before the request was settled.
    Dead,
}
