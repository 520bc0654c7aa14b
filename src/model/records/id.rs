//! Time-ordered ids: new rows land at the end of each index, and id order is time order.

use std::fmt;
use std::str::FromStr;
use std::sync::Mutex;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::{Builder, ContextV7, Uuid};

/// Keeps ids made within one millisecond in order.
static SEQUENCE: Mutex<ContextV7> = Mutex::new(ContextV7::new());

fn ordered_uuid(now: Timestamp) -> Uuid {
    let (seconds, nanos) = (now.as_second().unsigned_abs(), now.subsec_nanosecond().unsigned_abs());
    Uuid::new_v7(uuid::Timestamp::from_unix(&SEQUENCE, seconds, nanos))
}

macro_rules! id_type {
    ($name:ident) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema)]
        #[schema(value_type = String, format = "uuid")]
        pub(crate) struct $name(Uuid);

        impl $name {
            pub(crate) fn new(now: Timestamp) -> Self {
                Self(ordered_uuid(now))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }

        impl FromStr for $name {
            type Err = uuid::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }
    };
}

id_type!(PermissionId);
id_type!(StandingId);
id_type!(MessageId);

impl PermissionId {
    /// Sorts before every id made at `time` or later.
    pub(crate) fn earliest_at(time: Timestamp) -> Self {
        let millis = u64::try_from(time.as_millisecond()).unwrap_or(0);
        Self(Builder::from_unix_timestamp_millis(millis, &[0; 10]).into_uuid())
    }

    pub(crate) fn as_bytes(&self) -> &[u8; 16] {
        self.0.as_bytes()
    }

    pub(crate) fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Uuid::from_bytes(bytes))
    }
}
