//! What chat services share: delivery, buttons, votes, commands and rate limits. Each adds only its own wire format.

pub(super) mod button;
pub(super) mod delivery;
pub(super) mod rate_limit;

use button::Button;

use super::message::{Message, progress};
use crate::model::{Actor, Pause, Permission, PermissionId, Role, Status, Verdict, Via};
use crate::server::app::App;
use crate::server::error::{self, Error};
use crate::server::permission::Ballot;
use crate::server::store;

pub(super) const NOT_RECORDED: &str = "Sayso could not record that. Try again, or use the request's page.";

/// Someone in a chat, who may be an approver.
pub(super) struct ChatUser<'a> {
    pub via: Via,
    /// The service's name, as people write it.
    pub service: &'static str,
    pub id: String,
    pub name: Option<&'a str>,
    /// The request as it fits in one of this service's messages.
    pub fitted: fn(&App, &Permission) -> Message,
}

/// What to tell someone who tried to do something.
pub(super) struct Feedback {
    pub text: String,
    pub is_counted: bool,
}

impl Feedback {
    pub(super) fn refusal(text: &str) -> Self {
        Self { text: text.to_owned(), is_counted: false }
    }

    /// Only the database's failure is worth another try.
    fn of(outcome: error::Result<String>) -> store::Result<Self> {
        let refusal = match outcome {
            Ok(text) => return Ok(Self { text, is_counted: true }),
            Err(Error::Store(error)) => return Err(error),
            Err(Error::Settled(Status::Expired)) => "this request has expired".to_owned(),
            Err(Error::Settled(Status::Used | Status::Revoked)) => {
                "this request is already approved".to_owned()
            }
            Err(Error::Settled(status)) => format!("this request is already {status}"),
            Err(error) => error.to_string(),
        };
        Ok(Self::refusal(&format!("Nothing changed: {refusal}.")))
    }
}

impl ChatUser<'_> {
    pub(super) async fn press(&self, app: &App, data: &str) -> store::Result<Feedback> {
        let Some(Button { id, verdict, remember, kind, edition }) = Button::read(data) else {
            return Ok(Feedback::refusal("Sayso does not know this button."));
        };
        let ballot = Ballot { remember, edition: Some(edition), ..Ballot::new(verdict, self.via) };
        Feedback::of(self.vote(app, id, ballot, kind).await)
    }

    pub(super) async fn deny(&self, app: &App, id: PermissionId, reason: &str) -> store::Result<Feedback> {
        let ballot = Ballot { reason: Some(reason.to_owned()), ..Ballot::new(Verdict::Deny, self.via) };
        Feedback::of(self.vote(app, id, ballot, None).await)
    }

    /// Why they may not deny this request, if they may not. That is recorded as a vote would be.
    pub(super) async fn check_denial(&self, app: &App, id: PermissionId) -> store::Result<Option<Feedback>> {
        let check = async {
            let permission = app.permissions.current(id).await?;
            self.voter(app, &permission, None).await?;
            if permission.status == Status::Pending {
                Ok(String::new())
            } else {
                Err(Error::Settled(permission.status))
            }
        };
        Ok(Some(Feedback::of(check.await)?).filter(|feedback| !feedback.is_counted))
    }

    /// `pause [AGENT [REASON]]` or `resume [AGENT]`, for an approver who also holds an admin's key under the same name.
    pub(super) async fn pause_or_resume(
        &self,
        app: &App,
        pauses: bool,
        words: &str,
    ) -> store::Result<Feedback> {
        let (agent, reason) = words.trim().split_once(char::is_whitespace).unwrap_or((words.trim(), ""));
        let agent = Some(agent).filter(|agent| !matches!(*agent, "" | "*"));
        let Some(key) = app
            .keyring
            .find(|key| {
                key.kind() == crate::model::KeyKind::Secret
                    && key.holder.role == Role::Admin
                    && Some(&*key.holder.name) == self.name
            })
            .await?
        else {
            return Ok(Feedback::refusal(
                "Nothing changed: that takes an approver who holds an admin's key under the same name.",
            ));
        };
        let admin = &key.key.holder;
        let outcome = if pauses {
            app.pauses.pause(admin, agent, Some(reason)).await
        } else {
            app.pauses.resume(admin, agent, None).await.map(drop)
        };
        let in_force = app.current_pauses().await?;
        Feedback::of(outcome.map(|()| format!("Now {}.", Pause::describe(&in_force))))
    }

    async fn vote(
        &self,
        app: &App,
        id: PermissionId,
        mut ballot: Ballot,
        kind: Option<usize>,
    ) -> error::Result<String> {
        let permission = app.permissions.current(id).await?;
        let shown = (self.fitted)(app, &permission);
        // A kind that is not on offer has no id, and is refused as such.
        ballot.covering = kind.map(|number| {
            shown.kinds.get(number.wrapping_sub(1)).map(|kind| kind.id.clone()).unwrap_or_default()
        });
        let approves = ballot.verdict == Verdict::Approve && permission.status == Status::Pending;
        let voter = self.voter(app, &permission, approves.then_some(&shown)).await?;
        Ok(describe_vote(&app.permissions.vote(&voter, id, ballot).await?))
    }

    /// `approving` is what they were shown, if they approve.
    async fn voter(
        &self,
        app: &App,
        permission: &Permission,
        approving: Option<&Message>,
    ) -> error::Result<Actor> {
        let Self { via, service, id, .. } = self;
        let is_allowed_here =
            permission.review.iter().zip(via.channel()).any(|(review, channel)| review.uses_channel(channel));
        let why = match self.name.map(Actor::approver) {
            None => format!("the {service} id {id} belongs to no approver"),
            Some(_) if !is_allowed_here => format!("this request cannot be decided on {service}"),
            // What arrives need not match any button that was sent.
            Some(_) if approving.is_some_and(|shown| shown.omission().is_some()) => {
                "this request cannot be shown whole here, so approve it on its page".to_owned()
            }
            Some(voter) => match app.permissions.check_voter(&voter, permission, Verdict::Deny) {
                Ok(()) => return Ok(voter),
                Err(why) => why.to_string(),
            },
        };
        let who = self.name.map_or_else(|| format!("{via}:{id}"), str::to_owned);
        app.permissions.record_refused_vote(&who, permission.id, *via, &why).await?;
        Err(Error::Forbidden(why))
    }
}

fn describe_vote(permission: &Permission) -> String {
    match (permission.outcome(), &permission.review) {
        (Status::Pending, Some(review)) => format!("Counted. Approvals so far: {}.", progress(review)),
        (Status::Approved, _) => "Approved.".to_owned(),
        _ if permission.decided_by.is_some() => "Denied.".to_owned(),
        _ => "Denied: the current policies no longer allow this request.".to_owned(),
    }
}

/// The sign at the top of a message.
pub(super) fn status_emoji(outcome: Status) -> &'static str {
    match outcome {
        Status::Pending => "🔔",
        Status::Approved | Status::Used | Status::Revoked => "✅",
        Status::Denied => "❌",
        Status::Expired => "⌛",
        Status::Cancelled => "🚫",
    }
}

/// What to do about a message that is not whole.
pub(super) fn advice(permission: &Permission) -> &'static str {
    if permission.status == Status::Pending {
        "Read all of it, and approve it, only at"
    } else {
        "All of it is at"
    }
}
