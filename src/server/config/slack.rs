//! The settings under `slack`.

use secrecy::SecretString;
use url::Url;

use super::http_url;
use super::section::Section;

#[derive(Clone)]
pub(crate) struct Slack {
    pub bot_token: SecretString,
    pub mode: Mode,
    /// A channel's id. Without it, each approver gets a direct message.
    pub channel: Option<String>,
    pub api_url: Option<Url>,
}

/// How clicks reach Sayso.
#[derive(Clone)]
pub(crate) enum Mode {
    Socket { app_token: SecretString },
    Http { signing_secret: SecretString },
}

pub(super) fn read(slack: &mut Section<'_>) -> Option<Slack> {
    let channel = slack.value("channel", |text| {
        id(text, "CG", "a channel's id, such as `C0123456789`; it is at the foot of the channel's details")
    });
    let api_url = slack.value("api_url", http_url);
    let is_http = slack.choice("mode", &[("socket", false), ("http", true)]);
    let token = |prefix: &'static str, whence: &'static str| {
        move |text: &str| {
            let is_token = text.starts_with(prefix) && text.bytes().all(|byte| byte.is_ascii_graphic());
            is_token
                .then(|| SecretString::from(text))
                .ok_or_else(|| format!("must start with `{prefix}`; copy it from the app's {whence} page"))
        }
    };
    let is_begun = channel.is_some() || api_url.is_some() || is_http.is_some();
    let bot_token = slack.required("bot_token", is_begun, token("xoxb-", "Install App"));
    let is_http = is_http == Some(true);
    let app_token =
        slack.required("app_token", bot_token.is_some() && !is_http, token("xapp-", "Basic Information"));
    let signing_secret = slack.required("signing_secret", is_http, |text| Ok(SecretString::from(text)));
    if bot_token.is_none()
        && !slack.has_refused("bot_token")
        && (app_token.is_some() || signing_secret.is_some())
    {
        slack.refuse("bot_token", "is required");
    }
    let mode = if is_http {
        Mode::Http { signing_secret: signing_secret? }
    } else {
        Mode::Socket { app_token: app_token? }
    };
    Some(Slack { bot_token: bot_token?, mode, channel, api_url })
}

pub(super) fn member_id(text: &str) -> Result<String, String> {
    id(text, "UW", "a member's id, such as `U0123456789`; their profile has Copy member ID")
}

fn id(text: &str, initials: &str, what: &str) -> Result<String, String> {
    let is_id = text.len() > 1
        && text.starts_with(|first| initials.contains(first))
        && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
    if is_id { Ok(text.to_owned()) } else { Err(format!("`{}` is not {what}", text.escape_debug())) }
}
