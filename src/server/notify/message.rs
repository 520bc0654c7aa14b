//! A [`Summary`] worded and cut to size for a person's chat or mailbox.
//!
//! Lengths are in UTF-16 units, as Telegram counts them.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::model::text::{clip, units, visible};
use crate::model::{
    Action, Permission, RememberOptionView, Requirement, Review, Status, Tally, describe_token,
};
use crate::policy::TokenRules;
use crate::server::config::Config;
use crate::server::summary::{self, Body, Masking, Summary};

const FLOOD_NOTICE: &str = "This agent keeps asking and cancelling. While it does, you hear of its requests only after they \
    have waited a minute or more. They are all in the inbox, and an admin can pause it.";
const MAX_DOUBTS: usize = 4;
const MAX_KINDS: usize = 4;
/// For the label and line break around each kind.
const KIND_OVERHEAD: usize = 10;
/// A cut value keeps at least this much.
const SHORTEST_CUT: usize = 200;
/// For the separator and line break around each field.
const FIELD_OVERHEAD: usize = 3;

/// The most that everything outside the `budget` of [`Message::new`] can take.
pub(super) const MAX_FRAME_UNITS: usize = 1_200;

pub(super) struct Message {
    pub title: &'static str,
    pub agent: String,
    /// The agent's words.
    pub blocks: Vec<Block>,
    /// Sayso's words.
    pub notes: Vec<Note>,
    /// What can be remembered besides the identical request, as far as there is room to say it.
    pub kinds: Vec<Kind>,
    pub is_cut: bool,
    masked_by_guess: bool,
    /// Set by a channel that might show some of the text as other text.
    pub is_garbled: bool,
}

pub(super) struct Block {
    pub heading: Option<&'static str>,
    pub fields: Vec<Field>,
}

pub(super) struct Field {
    pub name: String,
    pub value: String,
    /// Whether the value is lines of its own, to go below the name.
    pub is_block: bool,
}

pub(super) struct Kind {
    pub id: String,
    pub covers: String,
}

pub(super) struct Note {
    pub label: &'static str,
    pub text: String,
}

impl Message {
    /// `budget` is for the request and its policy. What changes with votes is kept out of it, so
    /// that a request that was shown whole still is once it is decided.
    pub(super) fn new(permission: &Permission, config: &Config, budget: usize) -> Self {
        let summary = Summary::new(permission, Masking::Mask);
        let mut notes = policy_notes(&summary);
        notes.extend(
            permission.attributes.tells_of_a_flood.then(|| note("Flood", FLOOD_NOTICE, FLOOD_NOTICE.len())),
        );
        let budget = budget.saturating_sub(
            notes.iter().map(|note| units(note.label) + units(&note.text) + FIELD_OVERHEAD).sum(),
        );
        if summary.masked {
            notes.push(note("Masked", "credentials are hidden here; Sayso's page shows them", 60));
        }
        notes.extend(unusual_token(permission, &config.tokens));
        notes.extend(state_notes(permission, &summary, &config.timezone));

        let named = |name: &str, value: String| Field { name: name.to_owned(), value, is_block: false };
        let worded = |fields: Vec<summary::Field>| {
            let word = |summary::Field { name, body }| Field {
                name,
                value: body.text(),
                is_block: !matches!(body, Body::Value(_)),
            };
            fields.into_iter().map(word).collect()
        };
        let asked = [
            Some(named("Action", summary.action)),
            summary.resource.map(|resource| named("Resource", resource)),
        ];
        let scope_heading = if summary.narrowed { "Scope, narrowed by an approver" } else { "Scope" };
        let mut blocks = vec![
            Block { heading: None, fields: asked.into_iter().flatten().collect() },
            Block { heading: Some(scope_heading), fields: worded(summary.scope) },
            Block { heading: Some("Other fields"), fields: worded(summary.extras) },
            Block { heading: Some("Why, in its own words"), fields: worded(summary.purpose) },
            Block { heading: Some("Context"), fields: worded(summary.context) },
        ];
        let is_cut = cut(&mut blocks, budget);
        blocks.retain(|block| !block.fields.is_empty());
        let used: usize = blocks.iter().flat_map(|block| &block.fields).map(size).sum();
        let room = if is_cut || summary.masked { 0 } else { budget.saturating_sub(used) };
        Self {
            kinds: kinds(permission, room),
            title: title(permission.outcome()),
            agent: clip(&summary.agent, 100),
            blocks,
            notes,
            is_cut,
            is_garbled: false,
            masked_by_guess: summary.masked_by_guess,
        }
    }

    /// Why an approver must look elsewhere before approving, if they must.
    pub(super) fn omission(&self) -> Option<&'static str> {
        let cut = self.is_cut.then_some("This request is too long for a message and has been cut.");
        cut.or(self.masked_by_guess.then_some("Text that looks like a credential is masked here."))
            .or(self.is_garbled.then_some("Some of this text may not show here as it was sent."))
    }
}

fn kinds(permission: &Permission, mut room: usize) -> Vec<Kind> {
    let review = permission.review.iter().filter(|_| permission.status == Status::Pending);
    let offers = review.flat_map(Review::remember_options).skip(1).take(MAX_KINDS);
    let fits = |offer: &RememberOptionView<'_>| {
        room.checked_sub(units(offer.covers) + KIND_OVERHEAD).map(|left| room = left).is_some()
    };
    offers
        .take_while(fits)
        .map(|offer| Kind { id: offer.id.to_owned(), covers: offer.covers.to_owned() })
        .collect()
}

fn size(field: &Field) -> usize {
    units(&field.name) + units(&field.value) + FIELD_OVERHEAD
}

fn title(outcome: Status) -> &'static str {
    match outcome {
        Status::Pending => "Approval needed",
        Status::Approved | Status::Used | Status::Revoked => "Approved",
        Status::Denied => "Denied",
        Status::Expired => "Expired",
        Status::Cancelled => "Cancelled",
    }
}

fn note(label: &'static str, text: &str, most: usize) -> Note {
    Note { label, text: clip(text, most) }
}

fn policy_notes(summary: &Summary) -> Vec<Note> {
    let policy = summary.policy.iter().map(|name| note("Policy", name, 100));
    let description = summary.description.iter().map(|text| note("About it", text, 400));
    let doubts = summary.doubts.iter().take(MAX_DOUBTS).map(|doubt| note("Doubt", doubt, 200));
    let unlisted = summary.doubts.len().saturating_sub(MAX_DOUBTS);
    let more = (unlisted > 0).then(|| note("Doubt", &format!("and {unlisted} more"), 30));
    let caution = summary.caution.map(|text| note("Caution", text, 100));
    policy.chain(description).chain(caution).chain(doubts).chain(more).collect()
}

fn unusual_token(permission: &Permission, rules: &TokenRules) -> Option<Note> {
    let Permission { ttl, max_uses, .. } = *permission;
    let is_usual = max_uses == 1 && ttl == rules.default_ttl.min(rules.max_ttl);
    let is_granted = matches!(permission.outcome(), Status::Pending | Status::Approved);
    (is_granted && !is_usual).then(|| note("Token", &describe_token(max_uses, ttl), 60))
}

fn state_notes(permission: &Permission, summary: &Summary, zone: &TimeZone) -> Vec<Note> {
    let Some(deadline) = summary.deadline else {
        let when =
            permission.decided_at.or(permission.expires_at).map(|time| note("When", &moment(time, zone), 40));
        // A token's later fate replaces the reason, and is no part of how the request was answered.
        let outcome = match (permission.status, &permission.decided_by) {
            (Status::Revoked, Some(names)) => format!("approved by {names}, and since revoked"),
            _ => summary.reason.clone(),
        };
        return std::iter::once(note("Outcome", &outcome, 500)).chain(when).collect();
    };
    let review = permission.review.as_ref();
    let escalated_to: Vec<String> = review
        .into_iter()
        .flat_map(Review::requirements)
        .flat_map(Requirement::escalated_to)
        .cloned()
        .collect();
    let notes = [
        // Unless a budget held the request back, the reason only repeats the policy and the doubts.
        (permission.decision == Action::AutoApprove).then(|| note("Why", &summary.reason, 250)),
        review
            .filter(|review| review.takes_several())
            .map(|review| note("Approvals", &progress(review), 120)),
        (!escalated_to.is_empty()).then(|| note("Escalated to", &visible(&escalated_to.join(", ")), 100)),
        Some(note("Decide by", &moment(deadline, zone), 40)),
    ];
    notes.into_iter().flatten().collect()
}

/// Such as `1 of 2 (ops-lead)`.
pub(super) fn progress(review: &Review) -> String {
    let names: Vec<&str> = review.approvals().map(|vote| vote.approver.as_str()).collect();
    let count = Tally::describe(&review.tallies());
    if names.is_empty() { count } else { format!("{count} ({})", names.join(", ")) }
}

pub(super) fn moment(time: Timestamp, zone: &TimeZone) -> String {
    time.to_zoned_datetime(zone.clone()).strftime("%H:%M:%S %Z, %-d %b").to_string()
}

/// Shortens long values first, so that one cannot crowd out the others. Returns whether it had to.
fn cut(blocks: &mut [Block], mut budget: usize) -> bool {
    let sizes: Vec<usize> = blocks.iter().flat_map(|block| &block.fields).map(size).collect();
    if sizes.iter().sum::<usize>() <= budget {
        return false;
    }
    let (long, short): (Vec<usize>, Vec<usize>) = sizes.iter().partition(|&&size| size > SHORTEST_CUT);
    let share = (budget.saturating_sub(short.iter().sum()) / long.len().max(1)).max(SHORTEST_CUT);
    for block in blocks {
        block.fields.retain_mut(|field| {
            field.name = clip(&field.name, SHORTEST_CUT / 2);
            field.value = clip(&field.value, share - units(&field.name) - FIELD_OVERHEAD);
            budget.checked_sub(size(field)).map(|left| budget = left).is_some()
        });
    }
    true
}
