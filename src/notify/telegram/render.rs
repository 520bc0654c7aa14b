//! Messages in Telegram's HTML.

use std::time::Duration;

use jiff::tz::TimeZone;
use teloxide::payloads::SendMessage;
use teloxide::types::{ChatId, InlineKeyboardMarkup, LinkPreviewOptions, ParseMode};
use teloxide::utils::html::escape;

use super::button::Button;
use crate::config::Config;
use crate::model::{Permission, Status, Verdict};
use crate::notify::message::{self, Block, Kind, MAX_FRAME_UNITS, Message, Note, clip, units};
use crate::notify::summary::{Field, Masking, Summary};
use crate::permission::approval_url;

const MAX_UNITS: usize = 4_096;
/// Telegram drops the formatting past a message's hundredth piece of it.
const MAX_STYLED_FIELDS: usize = 35;
const LONGEST_REMEMBER_BUTTON: Duration = Duration::from_hours(1);

pub(super) const NO_PREVIEW: LinkPreviewOptions = LinkPreviewOptions {
    is_disabled: true,
    url: None,
    prefer_small_media: false,
    prefer_large_media: false,
    show_above_text: false,
};

pub(super) struct Rendered {
    pub text: String,
    pub buttons: Option<InlineKeyboardMarkup>,
}

pub(super) fn html_message(chat: ChatId, text: &str) -> SendMessage {
    SendMessage {
        parse_mode: Some(ParseMode::Html),
        link_preview_options: Some(NO_PREVIEW),
        ..SendMessage::new(chat, text)
    }
}

/// The request as it fits in one message.
pub(super) fn fitted(permission: &Permission, config: &Config, base_url: &str) -> Message {
    let frame = MAX_FRAME_UNITS + units(&approval_url(base_url, permission.id));
    Message::new(permission, config, MAX_UNITS.saturating_sub(frame))
}

pub(super) fn request(permission: &Permission, config: &Config, base_url: &str) -> Rendered {
    let message = fitted(permission, config, base_url);
    let is_pending = permission.status == Status::Pending;
    let url = escape(&approval_url(base_url, permission.id));
    let is_crowded = message.blocks.iter().map(|block| block.fields.len()).sum::<usize>() > MAX_STYLED_FIELDS;

    let mut lines = vec![
        format!("{} <b>{}</b>", emblem(permission.outcome()), message.title),
        format!(
            "<b>{}</b> {}, in its own words:",
            escape(&message.agent),
            if is_pending { "asks" } else { "asked" }
        ),
    ];
    lines.extend(message.blocks.iter().map(|block| quote(block, is_crowded)));
    if let Some(omission) = message.omission() {
        let advice = if is_pending { "Read all of it, and approve it, only at" } else { "All of it is at" };
        lines.push(format!("⚠️ <b>{omission}</b> {advice} {url}"));
    }
    lines.push(String::new());
    lines
        .extend(message.notes.iter().map(|Note { label, text }| format!("<b>{label}:</b> {}", escape(text))));
    let kind = |(kind, number): (&Kind, usize)| {
        format!("<b>Kind {number}:</b> <code>{}</code>", escape(&kind.covers))
    };
    lines.extend(message.kinds.iter().zip(1..).map(kind));
    if is_pending {
        lines.push("\n<i>A reply to this message denies the request, and the agent gets your words as the reason.</i>".to_owned());
        lines.extend(message.omission().is_none().then_some(url));
    }
    Rendered { text: lines.join("\n"), buttons: is_pending.then(|| buttons(permission, &message)) }
}

/// One entry of `/pending`.
pub(super) fn listed(permission: &Permission, zone: &TimeZone, base_url: &str) -> String {
    let summary = Summary::new(permission, Masking::Mask);
    let asked = format!("{} {}", summary.action, summary.resource.unwrap_or_default());
    format!(
        "<b>{}</b>: <code>{}</code>\nDecide by {} at {}",
        escape(&clip(&summary.agent, 40)),
        escape(&clip(asked.trim_end(), 120)),
        summary.deadline.map(|deadline| message::moment(deadline, zone)).unwrap_or_default(),
        escape(&approval_url(base_url, permission.id)),
    )
}

fn emblem(outcome: Status) -> &'static str {
    match outcome {
        Status::Pending => "🔔",
        Status::Approved | Status::Used | Status::Revoked => "✅",
        Status::Denied => "❌",
        Status::Expired => "⌛",
        Status::Cancelled => "🚫",
    }
}

/// Inside `<code>`, Telegram turns nothing into a link, a mention or a command.
fn quote(Block { heading, fields }: &Block, is_crowded: bool) -> String {
    let line = |Field { name, value }: &Field| {
        let is_word =
            name.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
        let (name, value) = (escape(name), escape(value));
        match (is_crowded, is_word) {
            (true, _) => format!("{name}: {value}"),
            (false, true) => format!("{name}: <code>{value}</code>"),
            (false, false) => format!("<code>{name}</code>: <code>{value}</code>"),
        }
    };
    let lines = fields.iter().map(line).collect::<Vec<String>>().join("\n");
    let lines = if is_crowded { format!("<code>{lines}</code>") } else { lines };
    let heading = heading.map(|heading| format!("<b>{heading}</b>\n")).unwrap_or_default();
    format!("{heading}<blockquote>{lines}</blockquote>")
}

fn buttons(permission: &Permission, message: &Message) -> InlineKeyboardMarkup {
    let edition = permission.review.as_ref().map_or(0, |review| review.edition);
    let button = |verdict| Button { edition, ..Button::new(permission.id, verdict) };
    let [approve, deny] = [Verdict::Approve, Verdict::Deny].map(|verdict| button(verdict).draw());
    if message.omission().is_some() {
        return InlineKeyboardMarkup::new([[deny]]);
    }
    let allowed =
        permission.review.as_ref().and_then(|review| review.remember_seconds).filter(|&seconds| seconds > 0);
    let remember = allowed.map(|seconds| {
        let remember = Some(Duration::from_secs(seconds).min(LONGEST_REMEMBER_BUTTON));
        vec![Button { remember, ..button(Verdict::Approve) }.draw()]
    });
    let kinds = (1..=message.kinds.len()).map(|kind| {
        let remember = allowed.map(Duration::from_secs);
        vec![Button { remember, kind: Some(kind), ..button(Verdict::Approve) }.draw()]
    });
    InlineKeyboardMarkup::new(std::iter::once(vec![approve, deny]).chain(remember).chain(kinds))
}
