//! What Telegram sends, as far as Sayso reads it.
//!
//! teloxide's own types refuse a whole message over one part that they do not know, such as a new kind of entity.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};
use teloxide::requests::Payload;
use teloxide::types::ChatId;

use crate::server::config::channels::SHARED_TELEGRAM_IDS;

#[derive(Deserialize)]
pub(super) struct Update {
    pub update_id: i64,
    pub message: Option<Message>,
    pub callback_query: Option<Tap>,
}

#[derive(Deserialize)]
pub(super) struct Tap {
    pub id: String,
    pub from: User,
    pub data: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Message {
    pub message_id: i32,
    pub chat: Chat,
    pub from: Option<User>,
    /// Set if someone wrote in the name of a group or channel.
    sender_chat: Option<Chat>,
    text: Option<String>,
    caption: Option<String>,
    message_thread_id: Option<i32>,
    #[serde(default)]
    is_topic_message: bool,
    pub reply_to_message: Option<Box<Message>>,
    reply_markup: Option<Keyboard>,
}

#[derive(Deserialize)]
pub(super) struct User {
    pub id: i64,
}

#[derive(Deserialize)]
pub(super) struct Chat {
    pub id: ChatId,
}

#[derive(Deserialize)]
struct Keyboard {
    inline_keyboard: Vec<Vec<Key>>,
}

#[derive(Deserialize)]
struct Key {
    callback_data: Option<String>,
}

impl Message {
    pub(super) fn words(&self) -> Option<&str> {
        self.text.as_deref().or(self.caption.as_deref())
    }

    /// The person who wrote it, unless they hid behind an id that others share.
    pub(super) fn author(&self) -> Option<&User> {
        self.from
            .as_ref()
            .filter(|user| self.sender_chat.is_none() && !SHARED_TELEGRAM_IDS.contains(&user.id))
    }

    pub(super) fn is_private(&self) -> bool {
        self.chat.id.is_user()
    }

    pub(super) fn topic(&self) -> Option<i32> {
        self.message_thread_id.filter(|_| self.is_topic_message)
    }

    pub(super) fn first_button(&self) -> Option<&str> {
        self.reply_markup.as_ref()?.inline_keyboard.first()?.first()?.callback_data.as_deref()
    }
}

/// One of teloxide's calls, with its answer read as an `Output`.
#[derive(Serialize)]
#[serde(transparent)]
pub(super) struct TypedCall<Call, Output> {
    call: Call,
    #[serde(skip)]
    answer: PhantomData<Output>,
}

impl<Call, Output> TypedCall<Call, Output> {
    pub(super) fn new(call: Call) -> Self {
        Self { call, answer: PhantomData }
    }
}

impl<Call: Payload, Output> Payload for TypedCall<Call, Output> {
    type Output = Output;

    const NAME: &'static str = Call::NAME;
}
