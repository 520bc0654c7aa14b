//! Messages in Slack's blocks. All text is in elements that Slack does not read for mentions, links or styles.

use serde_json::{Value, json};

use crate::model::text::units;
use crate::model::{Permission, PermissionId, Status, Verdict};
use crate::server::app::App;
use crate::server::notify::chat::button::Button;
use crate::server::notify::chat::{advice, status_emoji};
use crate::server::notify::message::{Block, Field, Message};
use crate::server::permission::approval_url;

/// What one section may hold. The limit on a whole message is not published.
const BUDGET: usize = 2_900;
pub(super) const ASK_WHY: &str = "deny_with_reason";
/// Where the dialog's answer is.
pub(super) const REASON: &str = "/view/state/values/reason/reason/value";

pub(super) fn fitted(app: &App, permission: &Permission) -> Message {
    let mut message = Message::new(permission, &app.config, BUDGET);
    // Slack may show these as the characters that they stand for.
    let has_an_entity = |text: &str| ["&lt;", "&gt;", "&amp;"].iter().any(|entity| text.contains(entity));
    message.is_garbled = message
        .blocks
        .iter()
        .flat_map(|block| &block.fields)
        .any(|field| has_an_entity(&field.name) || has_an_entity(&field.value));
    message
}

/// The `text` and `blocks` of a message.
pub(super) fn request(app: &App, permission: &Permission) -> Value {
    let (message, url) = (fitted(app, permission), approval_url(&app.base_url, permission.id));
    let verb = if permission.status == Status::Pending { "asks" } else { "asked" };
    let title = format!("{} {}\n", status_emoji(permission.outcome()), message.title);
    let mut parts = vec![section(vec![
        bold(&title),
        bold(&message.agent),
        plain(&format!(" {verb}, in its own words:")),
    ])];
    parts.extend(message.blocks.iter().flat_map(quote));

    let mut notes: Vec<Value> = Vec::new();
    let kinds = message.kinds.iter().zip(1..).map(|(kind, number)| (format!("Kind {number}"), &kind.covers));
    for (label, text) in message.notes.iter().map(|note| (note.label.to_owned(), &note.text)).chain(kinds) {
        notes.extend([bold(&format!("{label}: ")), plain(&format!("{text}\n"))]);
    }
    if let Some(omission) = message.omission() {
        notes.extend([bold(&format!("⚠️ {omission} ")), plain(&format!("{} ", advice(permission)))]);
    }
    notes.push(json!({"type": "link", "url": url}));
    let blocks = [
        json!({"type": "rich_text", "elements": parts}),
        json!({"type": "rich_text", "elements": [section(notes)]}),
    ];
    let blocks: Vec<Value> = blocks.into_iter().chain(actions(permission, &message)).collect();

    // This is what a notification shows. Only a name with nothing in it for Slack to read goes there.
    let action = permission.request.action();
    let is_plain = units(action) <= 80
        && action.chars().all(|character| character.is_ascii_alphanumeric() || "._-".contains(character));
    json!({"text": escape(&format!("{}: {} {verb} for {}", message.title, message.agent, if is_plain { action } else { "something" })), "blocks": blocks, "parse": "none"})
}

/// The dialog in which someone says why they deny a request.
pub(super) fn dialog(id: PermissionId) -> Value {
    let input =
        json!({"type": "plain_text_input", "action_id": "reason", "multiline": true, "max_length": 3_000});
    let reason = json!({"type": "input", "block_id": "reason", "label": label("Why? The agent reads this."), "element": input});
    json!({"type": "modal", "callback_id": ASK_WHY, "private_metadata": id, "title": label("Deny the request"), "submit": label("Deny"), "blocks": [reason]})
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn quote(Block { heading, fields }: &Block) -> impl Iterator<Item = Value> {
    let line = |Field { name, value, is_block }: &Field| {
        format!("{name}:{}{value}", if *is_block { "\n" } else { " " })
    };
    let lines = fields.iter().map(line).collect::<Vec<String>>().join("\n");
    heading
        .map(|heading| section(vec![bold(heading)]))
        .into_iter()
        .chain([json!({"type": "rich_text_preformatted", "elements": [plain(&lines)]})])
}

fn actions(permission: &Permission, message: &Message) -> Option<Value> {
    let mut elements: Vec<Value> = Vec::new();
    for button in Button::rows(permission, message).into_iter().flatten() {
        let element = json!({"type": "button", "action_id": button.data(), "value": button.data(), "text": label(&button.label())});
        match (button.verdict, button.remember) {
            (Verdict::Deny, _) => {
                let with_a_reason = json!({"type": "button", "action_id": ASK_WHY, "value": permission.id, "text": label("💬 Deny with a reason")});
                elements.extend([super::with(element, json!({"style": "danger"})), with_a_reason]);
            }
            (_, None) => elements.push(super::with(element, json!({"style": "primary"}))),
            _ => elements.push(element),
        }
    }
    (!elements.is_empty()).then(|| json!({"type": "actions", "elements": elements}))
}

fn section(elements: Vec<Value>) -> Value {
    json!({"type": "rich_text_section", "elements": elements})
}

fn plain(text: &str) -> Value {
    json!({"type": "text", "text": text})
}

fn bold(text: &str) -> Value {
    json!({"type": "text", "text": text, "style": {"bold": true}})
}

fn label(text: &str) -> Value {
    json!({"type": "plain_text", "text": text, "emoji": false})
}
