//! Email: one message to each approver, with a link of their own to the page where they decide.

mod smtp;

use std::sync::Arc;

use futures_util::future::{BoxFuture, FutureExt as _};
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MessageBuilder, MultiPart};
use maud::{DOCTYPE, html};
use smtp::Server;
use utoipa_axum::router::OpenApiRouter;

use super::failure::{Failure, Retry};
use super::message::{Block, Field, Message, Note};
use super::{Notifier, Registration, TEST_TEXT, tested};
use crate::model::text::clip;
use crate::model::{Channel, Permission, digest};
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::secret::Purpose;
use crate::server::store::{Claim, Progress, Store};
use crate::system::random;

pub(super) const CHANNEL: Registration = Registration {
    channel: Channel::Email,
    concurrency: 2,
    open: |config| {
        let Some(settings) = &config.channels.email else { return Ok(None) };
        Ok(Some(Arc::new(Mailer { server: Server::new(&settings.smtp)?, from: settings.from.clone() })))
    },
    recipients: |audience| {
        audience
            .config
            .channels
            .email
            .iter()
            .flat_map(|_| audience.people_with(|contact| contact.email.is_some()))
            .collect()
    },
    routes: OpenApiRouter::new,
    config_warning: |config| match (
        config.channels.email.is_some(),
        config.approvers.values().any(|approver| approver.contact.email.is_some()),
    ) {
        (false, true) => Some(
            "approvers have email addresses, but there is no mail server\nhelp: set `email.smtp_url` and `email.from`",
        ),
        (true, false) => Some("nobody gets email\nhelp: give an approver an `email` under `approvers`"),
        _ => None,
    },
};

/// Mail programs fold away the end of a long message, where the link is.
const BUDGET: usize = 10_000;
const CUT_NOTICE: &str = "This request is too long for an email and has been cut. The page shows all of it.";
const LINK_NOTICE: &str = "Opening the link decides nothing. It is yours alone and works only for this request, so do not forward this email.";

struct Mailer {
    server: Server,
    from: Mailbox,
}

impl Notifier for Mailer {
    fn update_copy<'a>(
        &'a self,
        app: &'a App,
        claim: &'a Claim,
        permission: &'a Permission,
    ) -> BoxFuture<'a, Result<Progress, Failure>> {
        match claim.receipt {
            // Mail cannot be edited, but the page behind its link is always current.
            Some(_) => async { Ok(Progress::UpToDate) }.boxed(),
            None if claim.is_too_late_for(permission) => async { Ok(Progress::TooLate) }.boxed(),
            None => self.offer(app, &claim.address.recipient, permission).boxed(),
        }
    }

    fn examine<'a>(
        &'a self,
        config: &'a Config,
        _: Option<&'a Store>,
        send_test: bool,
    ) -> BoxFuture<'a, Vec<Result<String, Failure>>> {
        Box::pin(async move {
            let mut findings =
                vec![self.server.check().await.map(|()| "the mail server lets Sayso in".to_owned())];
            let sends = send_test && findings.iter().all(Result::is_ok);
            for (name, approver) in config.approvers.iter().filter(|_| sends) {
                if let Some(mailbox) = &approver.contact.email {
                    findings.push(tested(name, self.send_test(mailbox).await));
                }
            }
            findings
        })
    }
}

impl Mailer {
    async fn send_test(&self, to: &Mailbox) -> Result<(), Failure> {
        let email = self.envelope(to, &random::text()).subject("A test from Sayso");
        self.send(email.singlepart(lettre::message::SinglePart::plain(TEST_TEXT.to_owned())), &[]).await
    }

    async fn offer(&self, app: &App, approver: &str, permission: &Permission) -> Result<Progress, Failure> {
        let to = app.config.approvers.get(approver).and_then(|approver| approver.contact.email.as_ref());
        let to = to.ok_or_else(Failure::unconfigured)?;
        let link = app.secret.link(Purpose::EmailLink, permission.id, approver);
        let url = if app.config.approvals.email_links_need_sign_in {
            crate::server::permission::approval_url(&app.base_url, permission.id)
        } else {
            format!("{}/decide/{link}", app.base_url)
        };
        let message = Message::new(permission, &app.config, BUDGET);
        // The same on a retry, so that a mailbox can drop a second copy.
        let identity = hex::encode(digest(&[permission.id.as_bytes(), approver.as_bytes()]));
        let email = self.envelope(to, &identity).subject(subject(&message));
        let body = MultiPart::alternative_plain_html(plain(&message, &url), rich(&message, &url));
        self.send(email.multipart(body), &[&link, to.email.as_ref()]).await?;
        Ok(Progress::Sent { receipt: "sent".to_owned() })
    }

    fn envelope(&self, to: &Mailbox, identity: &str) -> MessageBuilder {
        let from = &self.from;
        // An out-of-office reply would quote the link.
        let automatic =
            HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), "auto-generated".to_owned());
        MessageBuilder::new()
            .from(from.clone())
            .to(to.clone())
            .message_id(Some(format!("<{identity}@{}>", from.email.domain())))
            .raw_header(automatic)
    }

    async fn send(
        &self,
        email: Result<lettre::Message, lettre::error::Error>,
        private: &[&str],
    ) -> Result<(), Failure> {
        let email = email.map_err(|error| {
            Failure::new(format!("cannot write the email: {error}"), "check the addresses")
                .retry(Retry::Never)
        })?;
        Box::pin(self.server.send(&email, private)).await
    }
}

fn subject(message: &Message) -> String {
    let action =
        message.blocks.first().and_then(|block| block.fields.first()).map_or("", |field| &field.value);
    // A mail program would decode `=?…?=` into anything at all.
    clip(&format!("{}: {} asks for {action}", message.title, message.agent), 150).replace("=?", "= ?")
}

fn plain(message: &Message, url: &str) -> String {
    let mut lines = vec![format!("{} asks, in its own words:", message.agent)];
    for Block { heading, fields } in &message.blocks {
        lines.push(heading.map_or_else(String::new, |heading| format!("\n{heading}")));
        let text = |Field { name, value, is_block }: &Field| {
            format!("{name}:{}{value}", if *is_block { "\n" } else { " " })
        };
        lines.extend(fields.iter().map(|field| format!("  | {}", text(field).replace('\n', "\n  | "))));
    }
    lines.push(String::new());
    lines.extend(message.is_cut.then(|| format!("{CUT_NOTICE}\n")));
    lines.extend(message.notes.iter().map(|Note { label, text }| format!("{label}: {text}")));
    lines.push(format!("\nReview and decide:\n{url}\n\n{LINK_NOTICE}\n"));
    lines.join("\n")
}

fn rich(message: &Message, url: &str) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="referrer" content="no-referrer";
                title { (message.title) }
            }
            body style="font:16px/1.5 system-ui,sans-serif;max-width:40em;margin:0 auto;padding:16px" {
                h1 style="font-size:20px" { (message.title) }
                p { b { (message.agent) } " asks, in its own words:" }
                @for block in &message.blocks {
                    @if let Some(heading) = block.heading { p style="margin:12px 0 4px" { b { (heading) } } }
                    div style="border-left:4px solid #8a94a6;padding:4px 12px;overflow-wrap:anywhere" {
                        @for field in &block.fields {
                            div {
                                (field.name) ": "
                                @if field.is_block {
                                    pre dir="ltr" style="white-space:pre-wrap;margin:4px 0;font-size:14px" { (field.value) }
                                } @else {
                                    code dir="ltr" style="white-space:pre-wrap" { (field.value) }
                                }
                            }
                        }
                    }
                }
                @if message.is_cut { p { b { (CUT_NOTICE) } } }
                p { @for note in &message.notes { b { (note.label) ": " } (note.text) br; } }
                p {
                    a href=(url) rel="noreferrer"
                        style="display:inline-block;padding:12px 20px;border-radius:6px;background:#1d4ed8;color:#fff;text-decoration:none"
                        { "Review and decide" }
                }
                p style="font-size:14px" { (LINK_NOTICE) }
            }
        }
    };
    page.into_string()
}
