//! The Bot API's methods, with its limits and its errors.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::html;
use super::telegram::{BOT_TOKEN, Message, World, bot, chat_json};

type Outcome = Result<Value, Value>;

fn error(code: u16, description: &str) -> Value {
    json!({"ok": false, "error_code": code, "description": description})
}

fn bad(description: &str) -> Value {
    error(400, &format!("Bad Request: {description}"))
}

fn with_parameters(mut error: Value, parameters: Value) -> Value {
    error["parameters"] = parameters;
    error
}

pub async fn call(
    State(world): State<Arc<Mutex<World>>>,
    Path((token, method)): Path<(String, String)>,
    body: String,
) -> Response {
    let parameters = serde_json::from_str(&body).unwrap_or_else(|_| form_data(&body));
    let outcome = match method.to_lowercase().as_str() {
        _ if token != format!("bot{BOT_TOKEN}") => Err(error(401, "Unauthorized")),
        "getupdates" => get_updates(&world, &parameters).await,
        method => world.lock().unwrap().call(method, &parameters),
    };
    match outcome {
        Ok(result) => Json(json!({"ok": true, "result": result})).into_response(),
        Err(error) => {
            (StatusCode::from_u16(error["error_code"].as_u64().unwrap() as u16).unwrap(), Json(error))
                .into_response()
        }
    }
}

fn form_data(body: &str) -> Value {
    let field = |part: &str| {
        let value = part.split_once("\r\n\r\n")?.1.split_once("\r\n--")?.0;
        Some((part.split_once('"')?.0.to_owned(), json!(value)))
    };
    Value::Object(body.split("; name=\"").skip(1).filter_map(field).collect())
}

async fn get_updates(world: &Mutex<World>, parameters: &Value) -> Outcome {
    let give_up = Instant::now() + Duration::from_secs(parameters["timeout"].as_u64().unwrap_or(0));
    let poll = {
        let mut world = world.lock().unwrap();
        world.updates.retain(|update| update["update_id"].as_i64() >= parameters["offset"].as_i64());
        world.polls += 1;
        world.polls
    };
    loop {
        {
            let mut world = world.lock().unwrap();
            if world.webhook.is_some() {
                return Err(error(
                    409,
                    "Conflict: can't use getUpdates method while webhook is active; use deleteWebhook to delete the webhook first",
                ));
            }
            if world.polls != poll {
                world.faults.push("two pollers".to_owned());
                return Err(error(
                    409,
                    "Conflict: terminated by other getUpdates request; make sure that only one bot instance is running",
                ));
            }
            if !world.updates.is_empty() || Instant::now() >= give_up {
                return Ok(json!(world.updates));
            }
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

impl World {
    fn call(&mut self, method: &str, parameters: &Value) -> Outcome {
        match method {
            "getme" => {
                let mut me = bot();
                for flag in [
                    "can_join_groups",
                    "can_read_all_group_messages",
                    "supports_inline_queries",
                    "has_main_web_app",
                ] {
                    me[flag] = json!(flag == "can_join_groups");
                }
                Ok(me)
            }
            "getwebhookinfo" => {
                let url = self.webhook.as_ref().map_or("", |(url, _)| url);
                Ok(json!({"url": url, "has_custom_certificate": false, "pending_update_count": 0}))
            }
            "setwebhook" => {
                let [url, secret] =
                    ["url", "secret_token"].map(|name| parameters[name].as_str().unwrap().to_owned());
                if secret.len() > 256
                    || !secret.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
                {
                    return Err(self.fault("secret token contains unallowed characters"));
                }
                self.webhook = Some((url, secret));
                Ok(json!(true))
            }
            "deletewebhook" => {
                self.webhook = None;
                Ok(json!(true))
            }
            "answercallbackquery" => self.answer_tap(parameters),
            "sendmessage" => self.send(parameters),
            "editmessagetext" => self.edit(parameters),
            _ => Err(error(404, "Not Found: method not found")),
        }
    }

    /// A refusal that a correct client never earns.
    fn fault(&mut self, description: &str) -> Value {
        self.faults.push(description.to_owned());
        bad(description)
    }

    fn answer_tap(&mut self, parameters: &Value) -> Outcome {
        let text = parameters["text"].as_str().unwrap_or_default();
        if text.chars().count() > 200 {
            return Err(self.fault("MESSAGE_TOO_LONG"));
        }
        self.toasts.insert(parameters["callback_query_id"].as_str().unwrap().to_owned(), text.to_owned());
        if self.taps_are_stale {
            return Err(bad("query is too old and response timeout expired or query ID is invalid"));
        }
        Ok(json!(true))
    }

    fn send(&mut self, parameters: &Value) -> Outcome {
        let id = self.messages.len() as i64 + 1;
        let message = self.admit(parameters, id)?;
        self.messages.push(message.clone());
        Ok(message.json())
    }

    fn edit(&mut self, parameters: &Value) -> Outcome {
        let edited = self.admit(parameters, parameters["message_id"].as_i64().unwrap())?;
        let stored =
            self.messages.iter_mut().find(|message| (message.chat, message.id) == (edited.chat, edited.id));
        let stored = stored.ok_or_else(|| bad("message to edit not found"))?;
        if (&stored.html, &stored.buttons) == (&edited.html, &edited.buttons) {
            return Err(bad(
                "message is not modified: specified new message content and reply markup are exactly the same as a current content and reply markup of the message",
            ));
        }
        *stored = Message { topic: stored.topic, ..edited };
        Ok(stored.json())
    }

    fn admit(&mut self, parameters: &Value, id: i64) -> Result<Message, Value> {
        let chat = parameters["chat_id"].as_i64().unwrap();
        if let Some(new) = self.migrations.get(&chat) {
            return Err(with_parameters(
                bad("group chat was upgraded to a supergroup chat"),
                json!({"migrate_to_chat_id": new}),
            ));
        }
        if self.not_started.contains(&chat) {
            return Err(error(403, "Forbidden: bot can't initiate conversation with a user"));
        }
        self.limit_rate(chat)?;
        let html = parameters["text"].as_str().unwrap().to_owned();
        let text = match parameters["parse_mode"].as_str() {
            Some("HTML") => html::parse(&html)
                .map_err(|problem| self.fault(&format!("can't parse entities: {problem}")))?,
            _ => html.clone(),
        };
        if !(1..=4_096).contains(&text.encode_utf16().count()) {
            return Err(self.fault("message is too long"));
        }
        if parameters["link_preview_options"]["is_disabled"] != true {
            self.faults.push("a preview would fetch a link that an agent wrote".to_owned());
        }
        let rows = parameters["reply_markup"]["inline_keyboard"].as_array().into_iter().flatten();
        let buttons: Vec<(String, String)> = (rows.flat_map(|row| row.as_array().unwrap()))
            .map(|button| {
                ["text", "callback_data"].map(|name| button[name].as_str().unwrap().to_owned()).into()
            })
            .collect();
        if buttons.iter().any(|(_, data)| !(1..=64).contains(&data.len())) {
            return Err(self.fault("BUTTON_DATA_INVALID"));
        }
        Ok(Message { chat, id, topic: parameters["message_thread_id"].as_i64(), html, text, buttons })
    }

    /// One a second in a chat after a short burst, 20 a minute in a group, and 30 a second in all.
    fn limit_rate(&mut self, chat: i64) -> Result<(), Value> {
        let too_many = |seconds: u64| {
            with_parameters(
                error(429, &format!("Too Many Requests: retry after {seconds}")),
                json!({"retry_after": seconds}),
            )
        };
        let now = Instant::now();
        if let Some(seconds) = self.next_retry_after.take() {
            self.silent_until = Some(now + Duration::from_secs(seconds));
            return Err(too_many(seconds));
        }
        let calls = |seconds: u64, only: Option<i64>| {
            let is_counted = |(at, to): &&(Instant, i64)| {
                now - *at < Duration::from_secs(seconds) && only.is_none_or(|chat| chat == *to)
            };
            self.calls.iter().filter(is_counted).count()
        };
        let is_group_full = chat_json(chat)["type"] != "private" && calls(60, Some(chat)) >= 20;
        if self.silent_until > Some(now) || calls(2, Some(chat)) >= 6 || is_group_full || calls(1, None) >= 30
        {
            self.faults.push(format!("too many requests in {chat}"));
            return Err(too_many(3));
        }
        self.calls.push((now, chat));
        Ok(())
    }
}
