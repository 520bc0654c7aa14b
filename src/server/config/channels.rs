//! Settings for reaching approvers. No error here repeats a value that may be a credential.

use std::collections::{BTreeMap, BTreeSet};

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use lettre::message::Mailbox;
use percent_encoding::percent_decode_str;
use secrecy::{SecretSlice, SecretString};
use url::Url;

use super::section::Section;
use super::slack::{self, Slack};
use super::{Approver, http_url, plain_name};
use crate::system::outbound::is_loopback;

const MIN_WEBHOOK_KEY_BYTES: usize = 16;
/// The senders that Telegram shows for any anonymous admin, any channel, and any post forwarded from a linked channel.
pub(crate) const SHARED_TELEGRAM_IDS: [i64; 3] = [1_087_968_824, 136_817_688, 777_000];

/// Where one approver can be reached.
#[derive(Clone)]
pub(crate) struct Contact {
    pub email: Option<Mailbox>,
    /// A user id.
    pub telegram: Option<i64>,
    /// A member id.
    pub slack: Option<String>,
}

pub(crate) struct Channels {
    pub telegram: Option<Telegram>,
    pub slack: Option<Slack>,
    pub email: Option<Email>,
    pub webhooks: Vec<Webhook>,
}

pub(crate) struct Telegram {
    pub token: SecretString,
    /// A group. Without it, each approver's own chat.
    pub chat_id: Option<i64>,
    pub topic_id: Option<i32>,
    pub api_url: Option<Url>,
    pub mode: TelegramMode,
}

/// How taps and replies reach Sayso.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum TelegramMode {
    Polling,
    Webhook,
}

#[derive(Clone)]
pub(crate) struct Email {
    pub smtp: Smtp,
    pub from: Mailbox,
}

#[derive(Clone)]
pub(crate) struct Smtp {
    pub host: String,
    pub port: u16,
    pub encryption: Encryption,
    pub login: Option<(String, SecretString)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encryption {
    Tls,
    StartTls,
    StartTlsIfOffered,
    None,
}

#[derive(Clone)]
pub(crate) struct Webhook {
    /// Stands for the URL wherever that must not be shown.
    pub name: String,
    pub url: Url,
    pub key: SecretSlice<u8>,
    pub approver: Option<String>,
}

impl Telegram {
    pub(crate) fn polling(token: SecretString, api_url: Option<Url>) -> Self {
        Self { token, chat_id: None, topic_id: None, api_url, mode: TelegramMode::Polling }
    }
}

impl Contact {
    pub(super) fn read(approver: &mut Section<'_>) -> Self {
        Self {
            email: approver.value("email", mailbox),
            telegram: approver.value("telegram", user_id),
            slack: approver.value("slack", slack::member_id),
        }
    }
}

impl Channels {
    pub(super) fn read(root: &mut Section<'_>, approvers: &BTreeMap<String, Approver>) -> Self {
        let user_ids = approvers.values().filter_map(|approver| approver.contact.telegram);
        if let Some(id) = first_repeat(user_ids) {
            root.refuse(
                "approvers",
                &format!("two approvers have the Telegram id {id}, so a tap could be from either"),
            );
        }
        if let Some(id) =
            first_repeat(approvers.values().filter_map(|approver| approver.contact.slack.as_ref()))
        {
            root.refuse(
                "approvers",
                &format!("two approvers have the Slack id {id}, so a click could be from either"),
            );
        }
        let listed = root.sections("webhooks", |webhook| read_webhook(webhook, approvers));
        let mut webhooks: Vec<Webhook> = listed.into_iter().flatten().collect();
        for (index, webhook) in webhooks.iter_mut().enumerate().filter(|(_, webhook)| webhook.name.is_empty())
        {
            webhook.name = format!("webhook-{}", index + 1);
        }
        if let Some(name) = first_repeat(webhooks.iter().map(|webhook| &webhook.name)) {
            root.refuse("webhooks", &format!("two webhooks are named `{name}`"));
        }
        Self {
            telegram: root.section("telegram", read_telegram),
            slack: root.section("slack", slack::read),
            email: root.section("email", read_email),
            webhooks,
        }
    }
}

pub(super) fn first_repeat<T: Ord + Copy>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let mut seen: BTreeSet<T> = BTreeSet::new();
    items.find(|item| !seen.insert(*item))
}

fn read_telegram(telegram: &mut Section<'_>) -> Option<Telegram> {
    let chat_id = telegram.value("chat_id", |text| {
        text.parse().map_err(|_| {
            format!("`{text}` is not a chat id, such as `-1002003004`; send /start in the group to learn it")
        })
    });
    let topic_id = telegram.parse("topic_id");
    if topic_id.is_some() && chat_id.is_none() {
        telegram.refuse("topic_id", "needs `chat_id`, the group that the topic is in");
    }
    let api_url = telegram.value("api_url", http_url);
    let mode =
        telegram.choice("mode", &[("polling", TelegramMode::Polling), ("webhook", TelegramMode::Webhook)]);
    let token =
        telegram.required("token", chat_id.is_some() || api_url.is_some() || mode.is_some(), bot_token)?;
    Some(Telegram { token, chat_id, topic_id, api_url, mode: mode.unwrap_or(TelegramMode::Polling) })
}

fn read_email(email: &mut Section<'_>) -> Option<Email> {
    let username: Option<String> = email.parse("username");
    let password = email.required("password", username.is_some(), |text| Ok(SecretString::from(text)));
    let smtp = email.value("smtp_url", |text| smtp(text, username.clone(), password.clone()));
    let from = email.required("from", smtp.is_some(), mailbox);
    let stray =
        [("from", from.is_some()), ("password", password.is_some())].into_iter().find(|&(_, is_set)| is_set);
    if let Some((key, _)) = stray.filter(|_| smtp.is_none()) {
        email.refuse(key, "needs a valid `smtp_url` beside it");
    }
    Some(Email { smtp: smtp?, from: from? })
}

fn read_webhook(webhook: &mut Section<'_>, approvers: &BTreeMap<String, Approver>) -> Option<Webhook> {
    let name = webhook.value("name", plain_name).unwrap_or_default();
    let approver = webhook.value("approver", |text| {
        if approvers.values().any(|approver| approver.groups.iter().any(|group| group == text)) {
            return Err(format!("`{text}` is a group; name the one approver that the receiver decides as"));
        }
        plain_name(text)
    });
    let (url, key) = (webhook.required("url", true, http_url), webhook.required("secret", true, webhook_key));
    Some(Webhook { name, url: url?, key: key?, approver })
}

fn mailbox(text: &str) -> Result<Mailbox, String> {
    text.parse()
        .map_err(|_| format!("`{}` is not an email address, such as `ops@example.com`", text.escape_debug()))
}

fn user_id(text: &str) -> Result<i64, String> {
    let problem = match text.parse() {
        Ok(id) if SHARED_TELEGRAM_IDS.contains(&id) => {
            "is shared by everyone who writes anonymously or as a channel"
        }
        Ok(id @ 1..) => return Ok(id),
        _ => "is not a Telegram user id, which is a positive number",
    };
    Err(format!("`{text}` {problem}; send /start to the bot in a private chat to learn yours"))
}

pub(crate) fn bot_token(text: &str) -> Result<SecretString, String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    match text.split_once(':') {
        Some((id, rest)) if id.parse::<u64>().is_ok() && !rest.is_empty() && rest.bytes().all(is_plain) => {
            Ok(text.into())
        }
        _ => {
            Err("is not a bot token, which looks like `123456:ABC-DEF…`; @BotFather gives you one".to_owned())
        }
    }
}

fn webhook_key(text: &str) -> Result<SecretSlice<u8>, String> {
    let key = STANDARD_NO_PAD.decode(text.strip_prefix("whsec_").unwrap_or(text).trim_end_matches('='));
    key.ok().filter(|key| key.len() >= MIN_WEBHOOK_KEY_BYTES).map(SecretSlice::from).ok_or_else(|| {
        format!(
            "must be `whsec_` and then {MIN_WEBHOOK_KEY_BYTES} bytes or more in base64; \
             `echo whsec_$(openssl rand -base64 32)` makes one"
        )
    })
}

fn smtp(text: &str, username: Option<String>, password: Option<SecretString>) -> Result<Smtp, String> {
    let url = Url::parse(text).ok().filter(|url| {
        matches!(url.scheme(), "smtp" | "smtps")
            && url.has_host()
            && url.path().len() <= 1
            && url.fragment().is_none()
    });
    let url = url.ok_or(
        "must look like `smtps://USER:PASSWORD@HOST` or `smtp://HOST:PORT`; \
         a password with `/`, `?` or `#` in it goes under `password`",
    )?;
    let decoded = |part: &str| percent_decode_str(part).decode_utf8_lossy().into_owned();
    let username = username.or_else(|| Some(decoded(url.username())).filter(|name| !name.is_empty()));
    let login = match (username, password.or_else(|| url.password().map(|part| decoded(part).into()))) {
        (Some(username), Some(password)) => Some((username, password)),
        (None, None) => None,
        _ => return Err("a login needs both a user name and a password".to_owned()),
    };
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
    let encryption = match (url.scheme(), url.query()) {
        ("smtps", None | Some("tls=required")) => Encryption::Tls,
        ("smtp", Some("tls=required")) => Encryption::StartTls,
        ("smtp", Some("tls=opportunistic")) => Encryption::StartTlsIfOffered,
        ("smtp", Some("tls=none")) => Encryption::None,
        ("smtp", None) if is_loopback(&host) => Encryption::None,
        ("smtp", None) if login.is_some() => Encryption::StartTls,
        ("smtp", None) => Encryption::StartTlsIfOffered,
        _ => {
            return Err(
                "the only option is `?tls=required`, `opportunistic` or `none`, after `smtp://`".to_owned()
            );
        }
    };
    let usual_port = match encryption {
        Encryption::Tls => 465,
        Encryption::StartTls => 587,
        Encryption::StartTlsIfOffered | Encryption::None => 25,
    };
    Ok(Smtp { host, port: url.port().unwrap_or(usual_port), encryption, login })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_crosses_the_network_unencrypted_only_on_request() {
        for (url, port, encryption) in [
            ("smtps://u:p@mail.test", 465, Encryption::Tls),
            ("smtp://u:p@mail.test", 587, Encryption::StartTls),
            ("smtp://u:p@mail.test:25?tls=none", 25, Encryption::None),
            ("smtp://relay", 25, Encryption::StartTlsIfOffered),
            ("smtp://[::1]:2525", 2525, Encryption::None),
        ] {
            let smtp = smtp(url, None, None).unwrap();
            assert_eq!((smtp.port, smtp.encryption), (port, encryption), "{url}");
        }
    }
}
