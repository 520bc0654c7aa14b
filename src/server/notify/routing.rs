//! Who hears of a request, and on which channels.

use std::sync::Arc;

use super::Registration;
use crate::model::{Action, Address, Channel, Permission, Review};
use crate::policy::{Policy, PolicySet};
use crate::server::config::Config;
use crate::server::config::channels::Contact;
use crate::server::permission::AddressBook;

/// No approver's name has a space in it.
const GROUP: &str = "group chat";
/// An edit alerts nobody, so an escalation is a second message in the group.
const GROUP_AGAIN: &str = "group chat, escalated";
const POLICIES_NAMED: usize = 10;

pub(super) fn is_a_group(recipient: &str) -> bool {
    [GROUP, GROUP_AGAIN].contains(&recipient)
}

pub(crate) struct Routing(Arc<Config>);

impl Routing {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        Self(config)
    }
}

impl AddressBook for Routing {
    fn addresses(&self, permission: &Permission) -> Vec<Address> {
        let Some(review) = &permission.review else { return Vec::new() };
        let audience = |names, group| Audience {
            config: &self.0,
            names,
            asker: Some(&permission.agent_id),
            group,
            counts_onlookers: true,
        };
        let mut addresses: Vec<Address> = Vec::new();
        for requirement in review.requirements() {
            let mut reached = audience(requirement.audiences().collect(), GROUP).addresses();
            if let newcomers @ [_, ..] = requirement.escalated_to() {
                reached.extend(
                    audience(newcomers.iter().map(String::as_str).collect(), GROUP_AGAIN).addresses(),
                );
            }
            addresses.extend(reached.into_iter().filter(|address| requirement.uses_channel(address.channel)));
        }
        addresses
    }
}

pub(super) struct Audience<'a> {
    pub(super) config: &'a Config,
    /// People, groups or [`Review::EVERYONE`].
    names: Vec<&'a str>,
    /// Nobody is asked to decide their own request.
    asker: Option<&'a str>,
    /// What a group chat is called as a recipient.
    group: &'static str,
    /// Whether a group is told though nobody in it could answer there.
    counts_onlookers: bool,
}

impl Audience<'_> {
    pub(super) fn includes(&self, person: &str) -> bool {
        self.asker != Some(person)
            && self
                .config
                .audiences_of(crate::model::Member::named(person))
                .any(|name| self.names.contains(&name))
    }

    pub(super) fn people_with(&self, has: fn(&Contact) -> bool) -> Vec<String> {
        let reachable = self.config.approvers.iter().filter(|(_, approver)| has(&approver.contact));
        reachable.map(|(name, _)| name.clone()).filter(|name| self.includes(name)).collect()
    }

    /// In a chat, the group if there is one, and otherwise each person.
    pub(super) fn in_chat(&self, has: fn(&Contact) -> bool, has_a_group: bool) -> Vec<String> {
        let people = self.people_with(has);
        let is_for_the_group =
            !people.is_empty() || (self.counts_onlookers && self.names.contains(&Review::EVERYONE));
        if has_a_group {
            is_for_the_group.then(|| self.group.to_owned()).into_iter().collect()
        } else {
            people
        }
    }

    fn addresses(&self) -> Vec<Address> {
        let through = |known: &&'static Registration| {
            let channel = known.channel;
            (known.recipients)(self).into_iter().map(move |recipient| Address { channel, recipient })
        };
        super::CHANNELS.iter().flat_map(through).collect()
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
            "nobody is notified of requests under {}: no approver can be reached by chat, email or webhook, \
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
    let audience = Audience { config, names, asker: None, group: GROUP, counts_onlookers: false };
    !audience.addresses().iter().any(|address| allows(address.channel))
}
