//! Who hears of a request, and on which channels.

use std::sync::Arc;

use crate::config::Config;
use crate::config::channels::Contact;
use crate::model::{Action, Address, Channel, Permission, Review};
use crate::permission::AddressBook;
use crate::policy::{Policy, PolicySet};

/// No approver's name has a space in it.
pub(super) const GROUP: &str = "group chat";
/// An edit alerts nobody, so an escalation is a second message in the group.
pub(super) const GROUP_AGAIN: &str = "group chat, escalated";
const POLICIES_NAMED: usize = 10;

pub(crate) struct Routing(Arc<Config>);

impl Routing {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        Self(config)
    }
}

impl AddressBook for Routing {
    fn addresses(&self, permission: &Permission) -> Vec<Address> {
        let Some(review) = &permission.review else { return Vec::new() };
        let audience = |names| Audience { config: &self.0, names, asker: Some(&permission.agent_id) };
        let mut addresses: Vec<Address> = Vec::new();
        for requirement in review.requirements() {
            let mut reached = audience(requirement.audiences().collect()).addresses(GROUP);
            if let newcomers @ [_, ..] = requirement.escalated_to() {
                reached
                    .extend(audience(newcomers.iter().map(String::as_str).collect()).addresses(GROUP_AGAIN));
            }
            addresses.extend(reached.into_iter().filter(|address| requirement.uses_channel(address.channel)));
        }
        addresses
    }
}

struct Audience<'a> {
    config: &'a Config,
    /// People, groups or [`Review::EVERYONE`].
    names: Vec<&'a str>,
    /// Nobody is asked to decide their own request.
    asker: Option<&'a str>,
}

impl Audience<'_> {
    fn includes(&self, person: &str) -> bool {
        self.asker != Some(person) && self.config.audiences_of(person).any(|name| self.names.contains(&name))
    }

    fn people_with(&self, has: fn(&Contact) -> bool) -> Vec<&str> {
        let reachable = self.config.approvers.iter().filter(|(_, approver)| has(&approver.contact));
        reachable.map(|(name, _)| name.as_str()).filter(|name| self.includes(name)).collect()
    }

    fn addresses(&self, group: &str) -> Vec<Address> {
        let channels = &self.config.channels;
        let on_telegram = self.people_with(|contact| contact.telegram.is_some());
        let chats = match &channels.telegram {
            Some(telegram) if telegram.chat_id.is_none() => on_telegram,
            Some(_) if !on_telegram.is_empty() || self.names.contains(&Review::EVERYONE) => vec![group],
            _ => Vec::new(),
        };
        let mailboxes =
            channels.email.iter().flat_map(|_| self.people_with(|contact| contact.email.is_some()));
        let receivers = channels
            .webhooks
            .iter()
            .filter(|webhook| webhook.approver.as_ref().is_none_or(|name| self.includes(name)));
        (chats.into_iter().map(|chat| (Channel::Telegram, chat)))
            .chain(mailboxes.map(|name| (Channel::Email, name)))
            .chain(receivers.map(|webhook| (Channel::Webhook, webhook.name.as_str())))
            .map(|(channel, recipient)| Address { channel, recipient: recipient.to_owned() })
            .collect()
    }
}

/// Names the policies that ask for a person whom no channel would tell, if there are any.
pub(crate) fn unreachable_warning(config: &Config, policies: &PolicySet) -> Option<String> {
    let silent: Vec<&Policy> =
        policies.policies().iter().filter(|policy| reaches_nobody(config, policy)).collect();
    let mut names: Vec<String> =
        silent.iter().take(POLICIES_NAMED).map(|policy| format!("`{}`", policy.name)).collect();
    if silent.len() > POLICIES_NAMED {
        names.push(format!("and {} more", silent.len() - POLICIES_NAMED));
    }
    (!silent.is_empty()).then(|| {
        format!(
            "nobody is notified of requests under {}: no approver can be reached by Telegram, email or webhook, \
             so they wait in the web inbox",
            names.join(", ")
        )
    })
}

fn reaches_nobody(config: &Config, policy: &Policy) -> bool {
    let approval = &policy.approval;
    let asks_people = policy.action == Action::RequireApproval
        || policy.limits.iter().any(|limit| limit.over == Action::RequireApproval);
    if !asks_people || policy.is_observer || approval.channels.as_deref() == Some(&[Channel::Web]) {
        return false;
    }
    let allows =
        |channel: Channel| approval.channels.as_ref().is_none_or(|channels| channels.contains(&channel));
    let everyone = approval.approvers.is_empty().then_some(Review::EVERYONE);
    let names = approval.approvers.iter().map(String::as_str).chain(everyone).collect();
    let audience = Audience { config, names, asker: None };
    // A group would get the message, but only an approver can answer it.
    let can_answer = |channel: Channel| {
        channel != Channel::Telegram || !audience.people_with(|contact| contact.telegram.is_some()).is_empty()
    };
    !audience.addresses(GROUP).iter().any(|address| allows(address.channel) && can_answer(address.channel))
}
