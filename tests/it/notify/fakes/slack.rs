//! Slack's Web API and Socket Mode, as strict as its documentation. Whatever it would refuse or misread fails the test.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse as _, Response};
use axum::routing::post;
use axum::{Json, Router};
use futures_util::{SinkExt as _, StreamExt as _};
use hmac::{Hmac, KeyInit as _, Mac as _};
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_tungstenite::tungstenite::Message as Frame;
use tokio_util::task::AbortOnDropHandle;

use super::{found, serve};

pub const BOT_TOKEN: &str = "xoxb-made-up";
pub const APP_TOKEN: &str = "xapp-made-up";
pub const SIGNING_SECRET: &str = "test-signing-secret";

#[derive(Default)]
pub struct World {
    pub messages: Vec<Message>,
    /// Each with the member who alone sees it.
    pub whispers: Vec<(String, String)>,
    pub dialogs: Vec<Value>,
    pub next_retry_after: Option<u64>,
    /// Oldest first. Dropping one cuts it.
    pub sockets: Vec<UnboundedSender<Value>>,
    faults: Vec<String>,
    acknowledgements: HashMap<String, Value>,
    triggers: HashMap<String, Instant>,
    silent_until: Option<Instant>,
    socket_port: u16,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub channel: String,
    pub ts: String,
    pub blocks: Value,
    /// As a person reads it.
    pub text: String,
    pub buttons: Vec<Value>,
}

pub struct Slack {
    pub api_url: String,
    world: Arc<Mutex<World>>,
    _servers: [AbortOnDropHandle<()>; 2],
}

pub fn signature(time: i64, body: &str) -> String {
    let signer = Hmac::<sha2::Sha256>::new_from_slice(SIGNING_SECRET.as_bytes()).unwrap();
    format!("v0={}", hex::encode(signer.chain_update(format!("v0:{time}:{body}")).finalize().into_bytes()))
}

impl Slack {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let world = Arc::new(Mutex::new(World {
            socket_port: listener.local_addr().unwrap().port(),
            ..World::default()
        }));
        let (port, api) =
            serve(Router::new().route("/api/{method}", post(call)).with_state(world.clone())).await;
        let shared = world.clone();
        let sockets = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(socket(stream, shared.clone()));
            }
        });
        Self {
            api_url: format!("http://127.0.0.1:{port}/api/"),
            world,
            _servers: [api, AbortOnDropHandle::new(sockets)],
        }
    }

    /// `more` holds further keys, in YAML's flow style.
    pub fn config(&self, more: &str) -> String {
        format!(
            "slack: {{bot_token: {BOT_TOKEN}, app_token: {APP_TOKEN}, api_url: '{}', {more}}}\n",
            self.api_url
        )
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock().unwrap()
    }

    /// Waits for a message, new or edited, that has these words in it. `place` is a member or a channel.
    pub async fn message(&self, place: &str, words: &str) -> Message {
        let is_it =
            |message: &&Message| message.channel == conversation(place) && message.text.contains(words);
        found(&format!("{place} shows `{words}`"), || self.world().messages.iter().rfind(is_it).cloned())
            .await
    }

    pub async fn whisper(&self, member: &str, words: &str) {
        found(&format!("{member} is told `{words}`"), || {
            self.world().whispers.iter().any(|(to, text)| to == member && text.contains(words)).then_some(())
        })
        .await;
    }

    pub fn click(&self, member: &str, message: &Message, label: &str) -> Value {
        let button = message
            .buttons
            .iter()
            .find(|button| button["text"]["text"].as_str().unwrap().split_once(' ').unwrap().1 == label);
        let (button, trigger) = (
            button.unwrap_or_else(|| panic!("no `{label}` on {message:?}")),
            rand::random::<u64>().to_string(),
        );
        self.world().triggers.insert(trigger.clone(), Instant::now());
        json!({
            "type": "block_actions", "user": {"id": member, "team_id": "T1"}, "team": {"id": "T1"}, "api_app_id": "A1", "trigger_id": trigger,
            "container": {"type": "message", "channel_id": message.channel, "message_ts": message.ts},
            "actions": [{"type": "button", "action_id": button["action_id"], "value": button["value"]}],
        })
    }

    /// Fills in the latest dialog.
    pub fn submission(&self, member: &str, words: &str) -> Value {
        let mut view = self.world().dialogs.last().unwrap().clone();
        let [block, action] = [&view["blocks"][0]["block_id"], &view["blocks"][0]["element"]["action_id"]]
            .map(|id| id.as_str().unwrap().to_owned());
        view["state"] = json!({"values": {block: {action: {"type": "plain_text_input", "value": words}}}});
        json!({"type": "view_submission", "user": {"id": member, "team_id": "T1"}, "team": {"id": "T1"}, "view": view})
    }

    pub async fn until_connected(&self, count: usize) {
        found("the app is connected", || {
            self.world().sockets.retain(|socket| !socket.is_closed());
            (self.world().sockets.len() == count).then_some(())
        })
        .await;
    }

    /// Sends a payload down the oldest socket, and gives what it was acknowledged with.
    pub async fn send(&self, payload: Value) -> Value {
        let kind = if payload["command"].is_null() { "interactive" } else { "slash_commands" };
        let id = rand::random::<u64>().to_string();
        let envelope = json!({"envelope_id": id, "type": kind, "payload": payload, "accepts_response_payload": payload["type"] != "block_actions"});
        found("a socket is open", || {
            self.world().sockets.iter().find_map(|socket| socket.send(envelope.clone()).ok())
        })
        .await;
        found("the envelope is acknowledged", || self.world().acknowledgements.get(&id).cloned()).await
    }
}

impl Drop for Slack {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.world.lock().iter().for_each(|world| {
                eprintln!(
                    "{:?}\n{:?}",
                    world.messages.iter().map(|message| &message.text).collect::<Vec<_>>(),
                    world.faults
                )
            });
        } else {
            assert_eq!(self.world().faults, [""; 0]);
        }
    }
}

fn conversation(place: &str) -> String {
    place.strip_prefix('U').map_or(place.to_owned(), |member| format!("D{member}"))
}

async fn socket(stream: TcpStream, world: Arc<Mutex<World>>) {
    let Ok(mut socket) = tokio_tungstenite::accept_async(stream).await else { return };
    let (sender, mut outgoing) = unbounded_channel();
    sender.send(json!({"type": "hello", "num_connections": 1})).unwrap();
    world.lock().unwrap().sockets.push(sender);
    loop {
        tokio::select! {
            next = outgoing.recv() => match next {
                Some(envelope) => drop(socket.send(Frame::text(envelope.to_string())).await),
                None => return,
            },
            frame = socket.next() => match frame {
                Some(Ok(Frame::Text(text))) => {
                    let answer: Value = text.parse().unwrap();
                    world.lock().unwrap().acknowledgements.insert(answer["envelope_id"].as_str().unwrap().to_owned(), answer["payload"].clone());
                }
                Some(Ok(_)) => {}
                _ => return,
            },
        }
    }
}

async fn call(
    State(world): State<Arc<Mutex<World>>>,
    Path(method): Path<String>,
    headers: HeaderMap,
    body: String,
) -> Response {
    let is_json =
        headers.get("content-type").is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"));
    let as_field = |(name, value): (String, String)| {
        (name, value.parse().ok().filter(|json: &Value| !json.is_number()).unwrap_or(Value::String(value)))
    };
    let arguments: Value = if is_json {
        body.parse().unwrap()
    } else {
        url::form_urlencoded::parse(body.as_bytes()).into_owned().map(as_field).collect()
    };
    let (mut world, token) =
        (world.lock().unwrap(), if method == "apps.connections.open" { APP_TOKEN } else { BOT_TOKEN });
    if headers.get("authorization").is_none_or(|sent| *sent != format!("Bearer {token}")) {
        return Json(json!({"ok": false, "error": "invalid_auth"})).into_response();
    }
    if method == "chat.postMessage" {
        if world.silent_until.is_some_and(|until| Instant::now() < until) {
            world.faults.push("it did not wait for `Retry-After`".to_owned());
        } else if let Some(seconds) = world.next_retry_after.take() {
            world.silent_until = Some(Instant::now() + Duration::from_secs(seconds));
            return (StatusCode::TOO_MANY_REQUESTS, [("retry-after", seconds.to_string())]).into_response();
        }
    }
    let mut answer = world.answer(&method, &arguments).unwrap_or_else(|error| {
        world.faults.extend((error != "message_not_found").then(|| format!("{method}: {error}")));
        json!({"error": error})
    });
    answer["ok"] = answer["error"].is_null().into();
    Json(answer).into_response()
}

fn demand(holds: bool, error: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(error) }
}

impl World {
    fn answer(&mut self, method: &str, arguments: &Value) -> Result<Value, &'static str> {
        let field = |name: &str| arguments[name].as_str().unwrap_or_default().to_owned();
        if method.starts_with("chat.") {
            demand((1..=4_000).contains(&field("text").chars().count()), "no_text")?;
            demand(!field("text").contains(['<', '>']), "the text could mention someone")?;
        }
        match method {
            "auth.test" => Ok(json!({"user": "sayso", "team": "Example"})),
            "apps.connections.open" => {
                Ok(json!({"url": format!("ws://127.0.0.1:{}/link/?ticket=1", self.socket_port)}))
            }
            "chat.postMessage" => {
                demand(
                    arguments["unfurl_links"] == false && arguments["unfurl_media"] == false,
                    "links would unfurl",
                )?;
                let (channel, ts) =
                    (conversation(&field("channel")), format!("1700000000.{:06}", self.messages.len() * 10));
                self.messages.push(read_message(channel.clone(), ts.clone(), arguments)?);
                Ok(json!({"channel": channel, "ts": ts}))
            }
            "chat.update" => {
                demand(!field("channel").starts_with('U'), "channel_not_found")?;
                demand(arguments["blocks"].is_array(), "the old blocks would stay")?;
                let old = self
                    .messages
                    .iter_mut()
                    .find(|message| message.channel == field("channel") && message.ts == field("ts"));
                *old.ok_or("message_not_found")? = read_message(field("channel"), field("ts"), arguments)?;
                Ok(json!({}))
            }
            "chat.postEphemeral" => {
                demand(field("channel").starts_with(['C', 'D']), "channel_not_found")?;
                self.whispers.push((field("user"), field("text")));
                Ok(json!({}))
            }
            "views.open" => {
                demand(self.triggers.remove(&field("trigger_id")).is_some(), "invalid_trigger_id")?;
                let view = &arguments["view"];
                demand(
                    view["type"] == "modal"
                        && is_label(&view["title"], 24)
                        && is_label(&view["submit"], 24)
                        && view["blocks"][0]["type"] == "input",
                    "invalid_arguments",
                )?;
                self.dialogs.push(view.clone());
                Ok(json!({}))
            }
            _ => Err("unknown_method"),
        }
    }
}

fn is_label(label: &Value, most: usize) -> bool {
    label["type"] == "plain_text"
        && label["text"].as_str().is_some_and(|text| (1..=most).contains(&text.chars().count()))
}

fn read_message(channel: String, ts: String, arguments: &Value) -> Result<Message, &'static str> {
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let (blocks, mut text, mut buttons) = (list(&arguments["blocks"]), String::new(), Vec::new());
    demand(blocks.len() <= 50, "msg_blocks_too_long")?;
    for block in &blocks {
        let elements = list(&block["elements"]);
        demand(!elements.is_empty(), "invalid_blocks")?;
        match block["type"].as_str() {
            Some("actions") => buttons.extend(elements),
            Some("rich_text") => {
                for part in elements {
                    demand(
                        part["type"] == "rich_text_section" || part["type"] == "rich_text_preformatted",
                        "invalid_blocks",
                    )?;
                    for piece in list(&part["elements"]) {
                        let words = piece[if piece["type"] == "link" { "url" } else { "text" }]
                            .as_str()
                            .unwrap_or_default();
                        demand((1..=3_000).contains(&words.chars().count()), "invalid_blocks")?;
                        demand(
                            piece["type"] == "text" || words.contains("/requests/"),
                            "it mentions or links",
                        )?;
                        text += words;
                    }
                    text += "\n";
                }
            }
            _ => return Err("a block that Slack may read for mentions"),
        }
    }
    let fits =
        |value: &Value, most: usize| value.as_str().is_some_and(|text| (1..=most).contains(&text.len()));
    let is_valid = |button: &Value| {
        let is_unique =
            buttons.iter().filter(|other: &&Value| other["action_id"] == button["action_id"]).count() == 1;
        is_unique
            && is_label(&button["text"], 75)
            && fits(&button["action_id"], 255)
            && fits(&button["value"], 2_000)
    };
    demand(buttons.len() <= 25 && buttons.iter().all(is_valid), "invalid_blocks")?;
    let text = if blocks.is_empty() { arguments["text"].as_str().unwrap().to_owned() } else { text };
    Ok(Message { channel, ts, blocks: blocks.into(), text, buttons })
}
