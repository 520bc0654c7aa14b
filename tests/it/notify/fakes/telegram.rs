//! Telegram as its users see it: messages to read, buttons to tap and a box to type in.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use axum::Router;
use axum::routing::post;
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::{bot_api, found, serve};
use crate::support::Proxy;

pub const BOT_TOKEN: &str = "4242:not-a-real-bot-token";

#[derive(Default)]
pub struct World {
    pub messages: Vec<Message>,
    /// What the bot did that Telegram refuses or frowns on. Any fails the test.
    pub faults: Vec<String>,
    /// The URL and its secret.
    pub webhook: Option<(String, String)>,
    /// People who have not pressed Start.
    pub not_started: BTreeSet<i64>,
    pub migrations: BTreeMap<i64, i64>,
    pub next_retry_after: Option<u64>,
    pub taps_are_stale: bool,
    pub polls: u64,
    pub(super) updates: Vec<Value>,
    pub(super) toasts: BTreeMap<String, String>,
    pub(super) calls: Vec<(Instant, i64)>,
    pub(super) silent_until: Option<Instant>,
    last_update: i64,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub chat: i64,
    pub id: i64,
    pub topic: Option<i64>,
    pub html: String,
    pub text: String,
    /// Labels and data.
    pub buttons: Vec<(String, String)>,
}

pub struct Telegram {
    pub link: Proxy,
    world: Arc<Mutex<World>>,
    _server: AbortOnDropHandle<()>,
}

pub(super) fn bot() -> Value {
    json!({"id": 4242, "is_bot": true, "first_name": "Sayso", "username": "sayso_test_bot"})
}

pub(super) fn chat_json(id: i64) -> Value {
    if id > 0 {
        json!({"id": id, "type": "private"})
    } else {
        json!({"id": id, "type": "supergroup", "title": "Ops"})
    }
}

fn user(id: i64) -> Value {
    json!({"id": id, "is_bot": false, "first_name": "User"})
}

impl Message {
    pub fn labels(&self) -> Vec<&str> {
        self.buttons.iter().map(|(label, _)| label.split_once(' ').unwrap().1).collect()
    }

    /// The `callback_query` that tapping a button makes.
    pub fn tap(&self, by: i64, label: &str) -> Value {
        let index = self
            .labels()
            .iter()
            .position(|own| *own == label)
            .unwrap_or_else(|| panic!("no `{label}` on {self:?}"));
        let id = rand::random::<u64>().to_string();
        json!({"id": id, "from": user(by), "message": self.json(), "chat_instance": "1", "data": self.buttons[index].1})
    }

    pub(super) fn json(&self) -> Value {
        let mut message = json!({"message_id": self.id, "date": 1_700_000_000, "from": bot(), "chat": chat_json(self.chat), "text": self.text});
        if !self.buttons.is_empty() {
            let row: Vec<Value> = self
                .buttons
                .iter()
                .map(|(text, data)| json!({"text": text, "callback_data": data}))
                .collect();
            message["reply_markup"] = json!({"inline_keyboard": [row]});
        }
        message
    }
}

impl Telegram {
    pub async fn start() -> Self {
        let world = Arc::new(Mutex::new(World::default()));
        let (port, server) =
            serve(Router::new().route("/{token}/{method}", post(bot_api::call)).with_state(world.clone()))
                .await;
        Self { link: Proxy::to(port).await, world, _server: server }
    }

    /// `more` holds further keys, in YAML's flow style.
    pub fn config(&self, more: &str) -> String {
        format!(
            "telegram: {{token: '{BOT_TOKEN}', api_url: 'http://127.0.0.1:{}', {more}}}\n",
            self.link.port
        )
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap()
    }

    pub fn chat(&self, chat: i64) -> Vec<Message> {
        self.world().messages.iter().filter(|message| message.chat == chat).cloned().collect()
    }

    /// Waits for a message, new or edited, that has these words in it.
    pub async fn message(&self, chat: i64, words: &str) -> Message {
        found(&format!("chat {chat} shows `{words}`"), || {
            self.chat(chat).into_iter().rfind(|message| message.text.contains(words))
        })
        .await
    }

    /// Taps a button, and returns the bot's answer.
    pub async fn tap(&self, by: i64, message: &Message, label: &str) -> String {
        self.send_tap(message.tap(by, label)).await
    }

    pub async fn send_tap(&self, tap: Value) -> String {
        let id = tap["id"].as_str().unwrap().to_owned();
        self.push("callback_query", tap);
        found("the tap is answered", || self.world().toasts.get(&id).cloned()).await
    }

    pub fn say(&self, by: i64, chat: i64, text: &str) {
        self.push("message", typed(by, chat, text));
    }

    pub fn reply(&self, by: i64, to: &Message, text: &str) {
        self.reply_with(by, to, json!({"text": text}));
    }

    /// `fields` are laid over those of an ordinary reply.
    pub fn reply_with(&self, by: i64, to: &Message, fields: Value) {
        let mut message = typed(by, to.chat, "");
        message["reply_to_message"] = to.json();
        message.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.push("message", message);
    }

    pub fn push(&self, kind: &str, content: Value) {
        let mut world = self.world();
        world.last_update += 1;
        let update = json!({"update_id": world.last_update, kind: content});
        world.updates.push(update);
    }
}

fn typed(by: i64, chat: i64, text: &str) -> Value {
    json!({"message_id": 9_000, "date": 1_700_000_000, "from": user(by), "chat": chat_json(chat), "text": text})
}

impl Drop for Telegram {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.world.lock().iter().for_each(|world| eprintln!("{:#?}\n{:?}", world.messages, world.faults));
        } else {
            assert_eq!(self.world().faults, [""; 0]);
        }
    }
}
