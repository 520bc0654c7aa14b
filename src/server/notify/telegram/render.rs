//! Messages in Telegram's HTML.

use jiff::tz::TimeZone;
use teloxide::payloads::SendMessage;
use teloxide::types::{ChatId, InlineKeyboardButton, InlineKeyboardMarkup, LinkPreviewOptions, ParseMode};
use teloxide::utils::html::escape;

use crate::model::text::{clip, units};
use crate::model::{Permission, Status};
use crate::server::app::App;
use crate::server::notify::chat::button::Button;
use crate::server::notify::chat::{self, status_emoji};
use crate::server::notify::message::{self, Block, Field, Kind, MAX_FRAME_UNITS, Message, Note};
use crate::server::permission::approval_url;
use crate::server::summary::{Masking, Summary};

const MAX_UNITS: usize = 4_096;
/// Telegram drops the formatting past a message's hundredth piece of it.
const MAX_STYLED_FIELDS: usize = 30;

pub(super) const NO_PREVIEW: LinkPreviewOptions = LinkPreviewOptions {
    is_disabled: true,
    url: None,
    prefer_small_media: false,
    prefer_large_media: false,
    show_above_text: false,
};

/// A message, ready to send.
pub(in crate::server::notify) struct Rendered {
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
pub(super) fn fitted(app: &App, permission: &Permission) -> Message {
    let frame = MAX_FRAME_UNITS + units(&approval_url(&app.base_url, permission.id));
    Message::new(permission, &app.config, MAX_UNITS.saturating_sub(frame))
}

pub(super) fn request(app: &App, permission: &Permission) -> Rendered {
    let message = fitted(app, permission);
    let is_pending = permission.status == Status::Pending;
    let url = escape(&approval_url(&app.base_url, permission.id));
    let is_crowded = message.blocks.iter().map(|block| block.fields.len()).sum::<usize>() > MAX_STYLED_FIELDS;

    let mut lines = vec![
        format!("{} <b>{}</b>", status_emoji(permission.outcome()), message.title),
        format!(
            "<b>{}</b> {}, in its own words:",
            escape(&message.agent),
            if is_pending { "asks" } else { "asked" }
        ),
    ];
    lines.extend(message.blocks.iter().map(|block| quote(block, is_crowded)));
    if let Some(omission) = message.omission() {
        let advice = chat::advice(permission);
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

/// Inside `<code>`, Telegram turns nothing into a link, a mention or a command.
fn quote(Block { heading, fields }: &Block, is_crowded: bool) -> String {
    let line = |Field { name, value, is_block }: &Field| {
        let is_word =
            name.chars().all(|character| character.is_ascii_alphanumeric() || "_-".contains(character));
        let (name, value) = (escape(name), escape(value));
        let name = if is_word || is_crowded { name } else { format!("<code>{name}</code>") };
        match (is_crowded, is_block) {
            (true, true) => format!("{name}:\n{value}"),
            (true, false) => format!("{name}: {value}"),
            (false, true) => format!("{name}:\n<pre>{value}</pre>"),
            (false, false) => format!("{name}: <code>{value}</code>"),
        }
    };
    let lines = fields.iter().map(line).collect::<Vec<String>>().join("\n");
    let lines = if is_crowded { format!("<code>{lines}</code>") } else { lines };
    let heading = heading.map(|heading| format!("<b>{heading}</b>\n")).unwrap_or_default();
    format!("{heading}<blockquote>{lines}</blockquote>")
}

fn buttons(permission: &Permission, message: &Message) -> InlineKeyboardMarkup {
    let draw = |button: Button| InlineKeyboardButton::callback(button.label(), button.data());
    InlineKeyboardMarkup::new(
        Button::rows(permission, message).into_iter().map(|row| row.into_iter().map(draw)),
    )
}
