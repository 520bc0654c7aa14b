//! What a button carries. It proves nothing: a tap counts by who made it.

use std::time::Duration;

use crate::model::{Permission, PermissionId, Status, Verdict, duration};
use crate::server::notify::message::Message;

const LONGEST_FOR_THE_IDENTICAL: Duration = Duration::from_hours(1);

#[derive(Clone, Copy)]
pub(in crate::server::notify) struct Button {
    pub id: PermissionId,
    pub verdict: Verdict,
    pub remember: Option<Duration>,
    /// The kind to remember, by its place among those on offer. An id might not fit in a button.
    pub kind: Option<usize>,
    /// Of the grant that the message showed.
    pub edition: u32,
}

impl Button {
    pub(in crate::server::notify) fn read(data: &str) -> Option<Self> {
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

    pub(in crate::server::notify) fn data(&self) -> String {
        let verb = if self.verdict == Verdict::Approve { "approve" } else { "deny" };
        let period = self.remember.map(|period| format!(":{}", duration::format(period))).unwrap_or_default();
        let kind = self.kind.map(|kind| format!("~{kind}")).unwrap_or_default();
        let edition = if self.edition == 0 { String::new() } else { format!("#{}", self.edition) };
        format!("{verb}:{}{period}{kind}{edition}", self.id)
    }

    pub(in crate::server::notify) fn label(&self) -> String {
        let period = self
            .remember
            .map(duration::format)
            .map(|period| if period == "1h" { "an hour".to_owned() } else { period });
        match (self.verdict, period, self.kind) {
            (Verdict::Deny, ..) => "❌ Deny".to_owned(),
            (_, None, _) => "✅ Approve".to_owned(),
            (_, Some(period), None) => format!("🕐 Approve for {period}"),
            (_, Some(period), Some(kind)) => format!("🕐 Allow kind {kind} for {period}"),
        }
    }

    /// The rows of buttons under a message. One that is not whole can only be denied.
    pub(in crate::server::notify) fn rows(permission: &Permission, message: &Message) -> Vec<Vec<Self>> {
        let Some(review) = permission.review.as_ref().filter(|_| permission.status == Status::Pending) else {
            return Vec::new();
        };
        let deny = Self { id: permission.id, verdict: Verdict::Deny, remember: None, kind: None, edition: 0 };
        let approve = Self { verdict: Verdict::Approve, edition: review.edition, ..deny };
        if message.omission().is_some() {
            return vec![vec![deny]];
        }
        let longest = review.remember_seconds.filter(|&seconds| seconds > 0).map(Duration::from_secs);
        let identical =
            longest.map(|longest| Self { remember: Some(longest.min(LONGEST_FOR_THE_IDENTICAL)), ..approve });
        let kinds =
            (1..=message.kinds.len()).map(|kind| Self { remember: longest, kind: Some(kind), ..approve });
        std::iter::once(vec![approve, deny])
            .chain(identical.into_iter().chain(kinds).map(|button| vec![button]))
            .collect()
    }
}
