//! The part of a permission that involves people: who may decide, and how they voted.
//!
//! A review is stored as JSON, so a new field needs a default.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::{Channel, Digest, StoredRememberOption};

/// What people are asked about a request, and how they have answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Review {
    /// Most requests have one requirement, whose fields are stored as the review's own.
    #[serde(flatten)]
    pub first: Requirement,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further: Vec<Requirement>,
    /// The longest standing approval that may be given, in seconds.
    pub remember_seconds: Option<u64>,
    /// What may be remembered besides the identical request, narrowest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remember_kinds: Vec<StoredRememberOption>,
    /// The wider kinds that would cover it too, though they are not offered. A denial ends them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub enclosing_kinds: Vec<Digest>,
    /// The deciding policy's description and fingerprint when the request was made.
    pub description: Option<String>,
    pub policy_fingerprint: String,
    /// The fingerprint of each policy that asked, if the approval may be remembered. Older reviews have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub asker_fingerprints: Vec<String>,
    /// Whether a person has granted less than the policy would.
    pub narrowed: bool,
    /// How often a person has changed the grant into another, and not merely a smaller one.
    #[serde(default)]
    pub edition: u32,
    pub votes: Vec<Vote>,
}

/// The approvals that one policy demands.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Requirement {
    #[serde(default)]
    pub policy: Option<String>,
    /// Names and groups. Empty means every approver.
    pub approvers: Vec<String>,
    /// `None` means every channel.
    pub channels: Option<Vec<Channel>>,
    pub quorum: u32,
    pub escalation: Option<PlannedEscalation>,
    /// Those whose approvals count only toward other requirements.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outsiders: Vec<String>,
}

impl Requirement {
    /// The names and groups that may decide now.
    pub(crate) fn audiences(&self) -> impl Iterator<Item = &str> {
        let everyone = self.approvers.is_empty().then_some(Review::EVERYONE);
        self.approvers.iter().chain(self.escalated_to()).map(String::as_str).chain(everyone)
    }

    /// The names and groups that an escalation has added. Empty until the escalation is done.
    pub(crate) fn escalated_to(&self) -> &[String] {
        self.escalation.as_ref().filter(|escalation| escalation.done).map_or(&[], |escalation| &escalation.to)
    }

    pub(crate) fn uses_channel(&self, channel: Channel) -> bool {
        self.channels.as_ref().is_none_or(|channels| channels.contains(&channel))
    }
}

/// Something that an approver can ask Sayso to remember.
#[derive(Clone, Copy, Debug, Serialize, utoipa::ToSchema)]
#[schema(as = RememberOption)]
pub(crate) struct RememberOptionView<'a> {
    /// What to send as `covering`.
    pub id: &'a str,
    pub covers: &'a str,
    pub max_seconds: u64,
}

/// How far one requirement has been met.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Requirement)]
pub(crate) struct Tally {
    /// The policy that demands it.
    pub policy: Option<String>,
    /// Names and groups. Empty means every approver.
    pub approvers: Vec<String>,
    pub quorum: u32,
    pub approved_by: Vec<String>,
    pub met: bool,
}

impl Tally {
    /// Progress in words, such as `1 of 2`, or among several `1 of 1 from dev, 0 of 2 from finance`.
    pub(crate) fn describe(tallies: &[Self]) -> String {
        let describe = |tally: &Self| {
            let count = format!("{} of {}", tally.approved_by.len(), tally.quorum);
            match (tallies, tally.approvers.as_slice()) {
                ([_], _) => count,
                (_, []) => format!("{count} from anyone"),
                (_, names) => format!("{count} from {}", names.join(" or ")),
            }
        };
        tallies.iter().map(describe).collect::<Vec<String>>().join(", ")
    }
}

/// When a request goes to further approvers, and to whom.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PlannedEscalation {
    pub at: Timestamp,
    pub to: Vec<String>,
    pub done: bool,
}

impl Review {
    /// Stands for every approver among [`Self::audiences`]. No name can be spelled this way.
    pub(crate) const EVERYONE: &str = "*";

    /// The requirements, every one of which must be met.
    pub(crate) fn requirements(&self) -> impl Iterator<Item = &Requirement> {
        std::iter::once(&self.first).chain(&self.further)
    }

    pub(crate) fn requirements_mut(&mut self) -> impl Iterator<Item = &mut Requirement> {
        std::iter::once(&mut self.first).chain(&mut self.further)
    }

    /// The names and groups that may decide now.
    pub(crate) fn audiences(&self) -> impl Iterator<Item = &str> {
        self.requirements().flat_map(Requirement::audiences)
    }

    pub(crate) fn uses_channel(&self, channel: Channel) -> bool {
        self.requirements().any(|requirement| requirement.uses_channel(channel))
    }

    /// What an approver can choose to remember, narrowest first. A kind is wider than a grant that someone has
    /// narrowed, so it is then not offered.
    pub(crate) fn remember_options(&self) -> Vec<RememberOptionView<'_>> {
        let Some(max_seconds) = self.remember_seconds else { return Vec::new() };
        let kinds = self
            .remember_kinds
            .iter()
            .filter(|_| !self.narrowed)
            .map(|option| (&*option.id, &*option.covers));
        let options = std::iter::once((StoredRememberOption::IDENTICAL, "This same request")).chain(kinds);
        options.map(|(id, covers)| RememberOptionView { id, covers, max_seconds }).collect()
    }

    /// Whether it may take more than one approval.
    pub(crate) fn takes_several(&self) -> bool {
        self.first.quorum > 1 || !self.further.is_empty()
    }

    pub(crate) fn tally(&self, requirement: &Requirement) -> Tally {
        let names = self.approvals().map(|vote| vote.approver.clone());
        let approved_by: Vec<String> = names.filter(|name| !requirement.outsiders.contains(name)).collect();
        Tally {
            policy: requirement.policy.clone(),
            approvers: requirement.approvers.clone(),
            quorum: requirement.quorum,
            met: approved_by.len() >= requirement.quorum as usize,
            approved_by,
        }
    }

    pub(crate) fn tallies(&self) -> Vec<Tally> {
        self.requirements().map(|requirement| self.tally(requirement)).collect()
    }

    pub(crate) fn approvals(&self) -> impl Iterator<Item = &Vote> {
        self.votes.iter().filter(|vote| vote.verdict == Verdict::Approve)
    }

    pub(crate) fn denial(&self) -> Option<&Vote> {
        self.votes.iter().find(|vote| vote.verdict == Verdict::Deny)
    }

    /// Records a vote. Each name holds one vote, however many keys or channels it has. A later one replaces it.
    pub(crate) fn cast(&mut self, vote: Vote) {
        self.votes.retain(|earlier| earlier.approver != vote.approver);
        self.votes.push(vote);
    }

    pub(crate) fn has_quorum(&self) -> bool {
        self.requirements().all(|requirement| self.tally(requirement).met)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Vote {
    pub approver: String,
    pub verdict: Verdict,
    pub via: Via,
    pub reason: Option<String>,
    /// For how long the approver asked that this be remembered.
    pub remember_seconds: Option<u64>,
    /// The id of the option that they chose, unless it is the identical request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covering: Option<String>,
    /// The groups that the approver had from a single sign-on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    #[schema(value_type = String, format = DateTime)]
    pub at: Timestamp,
}

impl Vote {
    pub(crate) fn member(&self) -> super::Member<'_> {
        super::Member { name: &self.approver, groups: &self.groups }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Verdict {
    Approve,
    Deny,
}

/// How a vote arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Via {
    Api,
    Web,
    Telegram,
    Slack,
    Email,
    Webhook,
}

impl Via {
    /// The channel that a policy must allow for a vote to arrive this way.
    pub(crate) fn channel(self) -> Option<Channel> {
        match self {
            Self::Api | Self::Web => None,
            Self::Telegram => Some(Channel::Telegram),
            Self::Slack => Some(Channel::Slack),
            Self::Email => Some(Channel::Email),
            Self::Webhook => Some(Channel::Webhook),
        }
    }
}
