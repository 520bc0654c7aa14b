//! What a button carries. It proves nothing: a tap counts by who made it.

use std::time::Duration;

use teloxide::types::InlineKeyboardButton;

use crate::model::{PermissionId, Verdict, duration};

pub(super) struct Button {
    pub id: PermissionId,
    pub verdict: Verdict,
    pub remember: Option<Duration>,
}

impl Button {
    pub(super) fn new(id: PermissionId, verdict: Verdict) -> Self {
        Self { id, verdict, remember: None }
    }

    pub(super) fn read(data: &str) -> Option<Self> {
        match data.split(':').collect::<Vec<&str>>()[..] {
            ["approve", id] => Some(Self::new(id.parse().ok()?, Verdict::Approve)),
            ["deny", id] => Some(Self::new(id.parse().ok()?, Verdict::Deny)),
            ["approve", id, period] => Some(Self {
                remember: Some(duration::parse(period).ok()?),
                ..Self::new(id.parse().ok()?, Verdict::Approve)
            }),
            _ => None,
        }
    }

    pub(super) fn draw(self) -> InlineKeyboardButton {
        let id = self.id;
        match (self.verdict, self.remember.map(duration::format)) {
            (Verdict::Deny, _) => InlineKeyboardButton::callback("❌ Deny", format!("deny:{id}")),
            (Verdict::Approve, None) => InlineKeyboardButton::callback("✅ Approve", format!("approve:{id}")),
            (Verdict::Approve, Some(period)) => {
                let label = format!("🕐 Approve for {}", if period == "1h" { "an hour" } else { &period });
                InlineKeyboardButton::callback(label, format!("approve:{id}:{period}"))
            }
        }
    }
}
