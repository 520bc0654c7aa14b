//! What a button carries. It proves nothing: a tap counts by who made it.

use std::time::Duration;

use teloxide::types::InlineKeyboardButton;

use crate::model::{PermissionId, Verdict, duration};

pub(super) struct Button {
    pub id: PermissionId,
    pub verdict: Verdict,
    pub remember: Option<Duration>,
    /// The kind to remember, by its place among those on offer. An id might not fit in a button.
    pub kind: Option<usize>,
    /// Of the grant that the message showed.
    pub edition: u32,
}

impl Button {
    pub(super) fn new(id: PermissionId, verdict: Verdict) -> Self {
        Self { id, verdict, remember: None, kind: None, edition: 0 }
    }

    pub(super) fn read(data: &str) -> Option<Self> {
        let (data, edition) = data.split_once('#').unwrap_or((data, "0"));
        let (data, kind) = match data.split_once('~') {
            Some((data, kind)) => (data, Some(kind.parse().ok()?)),
            None => (data, None),
        };
        let (verdict, id, remember) = match data.split(':').collect::<Vec<&str>>()[..] {
            ["approve", id] => (Verdict::Approve, id, None),
            ["deny", id] => (Verdict::Deny, id, None),
            ["approve", id, period] => (Verdict::Approve, id, Some(duration::parse(period).ok()?)),
            _ => return None,
        };
        Some(Self { id: id.parse().ok()?, verdict, remember, kind, edition: edition.parse().ok()? })
    }

    pub(super) fn draw(self) -> InlineKeyboardButton {
        let (id, edition) =
            (self.id, if self.edition == 0 { String::new() } else { format!("#{}", self.edition) });
        match (self.verdict, self.remember.map(duration::format)) {
            (Verdict::Deny, _) => InlineKeyboardButton::callback("❌ Deny", format!("deny:{id}")),
            (Verdict::Approve, None) => {
                InlineKeyboardButton::callback("✅ Approve", format!("approve:{id}{edition}"))
            }
            (Verdict::Approve, Some(period)) => {
                let span = if period == "1h" { "an hour" } else { &period };
                let (label, kind) = match self.kind {
                    Some(kind) => (format!("🕐 Allow kind {kind} for {span}"), format!("~{kind}")),
                    None => (format!("🕐 Approve for {span}"), String::new()),
                };
                InlineKeyboardButton::callback(label, format!("approve:{id}:{period}{kind}{edition}"))
            }
        }
    }
}
