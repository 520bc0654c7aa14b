//! What the sign-on provider said of someone, and who the configuration makes them.

use std::collections::BTreeSet;

use super::sso::{Account, Membership, Sso};
use super::{Approver, Config};
use crate::model::claims::Claims;
use crate::model::{Actor, Key, KeyKind, Labels, Role, digest, json};

const GOOGLE: &str = "https://accounts.google.com";
/// Enough that nobody can find an account whose name is another's.
const NAME_HASH_BYTES: usize = 8;

/// The label with the groups, as policies name them, that a sign-on gave.
const GIVEN: &str = "member_of";

pub(crate) fn groups_given_by(key: &Key) -> Vec<String> {
    key.holder.labels.get(GIVEN).and_then(|groups| serde_json::from_str(groups).ok()).unwrap_or_default()
}

/// Ties the key's name to its account, and gives nothing.
pub(crate) fn placeholder_for(key: &Key) -> Actor {
    let mut labels = key.holder.labels.clone();
    labels.remove(GIVEN);
    Actor { labels, ..Actor::new(&key.holder.name, Role::Approver) }
}

/// What the provider said of a person. It is kept as the labels of the person's key, so that each page is served by today's configuration.
pub(crate) struct Profile {
    issuer: String,
    pub subject: String,
    /// In lower case.
    email: Option<String>,
    is_email_verified: bool,
    /// The provider's, as far as the configuration maps them.
    groups: BTreeSet<String>,
    /// A claim of `sso.claims` that it lacks.
    unmet: Option<String>,
    /// The fingerprint of the `sso.claims` that it was checked against.
    demands: String,
}

impl Profile {
    /// Each fact comes whole from the ID token's claims if they have it, or else from UserInfo's.
    pub(crate) fn new(sso: &Sso, subject: &str, sources: [&Claims; 2]) -> Self {
        let source_of = |claim: &str| sources.into_iter().find(|claims| claims.has(claim));
        let mailbox = source_of("email_verified").or_else(|| source_of("email"));
        let email = mailbox.and_then(|claims| claims.one("email")).map(|email| email.to_ascii_lowercase());
        // Google also calls an address verified that was only once proved, at a domain that it does not run.
        let is_vouched = sso.issuer != GOOGLE
            || source_of("hd").is_some()
            || email.as_ref().is_some_and(|email| email.ends_with("@gmail.com"));
        let groups = source_of(&sso.groups_claim).map(|claims| claims.all(&sso.groups_claim));
        let unmet = sources.iter().map(|claims| sso.claims.unmet(claims)).reduce(Option::and).flatten();
        Self {
            issuer: sso.issuer.clone(),
            subject: subject.to_owned(),
            is_email_verified: is_vouched
                && email.is_some()
                && mailbox.and_then(|claims| claims.one("email_verified")).is_some_and(|flag| flag == "true"),
            email,
            groups: groups.into_iter().flatten().filter(|group| sso.groups.contains_key(group)).collect(),
            unmet: unmet.map(str::to_owned),
            demands: sso.claims.fingerprint(),
        }
    }

    pub(crate) fn of(key: &Key) -> Option<Self> {
        let label =
            |name: &str| key.holder.labels.get(name).filter(|_| key.kind() == KeyKind::SignOn).cloned();
        Some(Self {
            issuer: label("issuer")?,
            subject: label("subject")?,
            is_email_verified: label("email").is_some(),
            email: label("email").or_else(|| label("unverified_email")),
            groups: serde_json::from_str(&label("groups")?).ok()?,
            unmet: None,
            demands: label("demands")?,
        })
    }

    pub(crate) fn labels(&self) -> Labels {
        let email = (if self.is_email_verified { "email" } else { "unverified_email" }, self.email.clone());
        let labels = [
            ("issuer", Some(self.issuer.clone())),
            ("subject", Some(self.subject.clone())),
            ("groups", Some(json::to_text(&self.groups))),
            ("demands", Some(self.demands.clone())),
            email,
        ];
        labels.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }

    pub(crate) fn is_same_account(&self, other: &Self) -> bool {
        (&self.issuer, &self.subject) == (&other.issuer, &other.subject)
    }

    /// The error tells the person why they are nobody here.
    pub(crate) fn person(&self, config: &Config) -> Result<Actor, String> {
        let sso =
            config.sso.as_ref().filter(|sso| sso.issuer == self.issuer).ok_or("the provider has changed")?;
        if let Some(claim) = &self.unmet {
            return Err(format!("this account's `{claim}` is not one that `sso.claims` allows"));
        }
        if self.demands != sso.claims.fingerprint() {
            return Err("`sso.claims` has changed".to_owned());
        }
        let memberships: Vec<&Membership> =
            self.groups.iter().filter_map(|group| sso.groups.get(group)).collect();
        let approver = self.approver(config);
        if approver.is_none() && memberships.is_empty() {
            return Err(format!(
                "this account is no approver, and is in none of the groups that may sign on; an admin can add its subject, `{}`",
                self.subject
            ));
        }
        let goes_by_email = |approver: &Approver| approver.account.email.is_some();
        if approver.is_none() && !self.is_email_verified && config.approvers.values().any(goes_by_email) {
            return Err(format!(
                "the provider has not verified an address for this account, so it could be an approver who has an \
                 `sso_email`; an admin can add its subject, `{}`, or give approvers `sso_subject` instead",
                self.subject
            ));
        }
        let has_this_address = |(_, approver): &(&String, &Approver)| {
            let own = approver.contact.email.as_ref().map(|address| address.to_string().to_ascii_lowercase());
            own.is_some() && own == self.email
        };
        if let (None, Some((name, _))) = (approver, config.approvers.iter().find(has_this_address)) {
            return Err(format!(
                "this account has the address of the approver `{name}`, and would be their second vote; an admin can \
                 give them `sso_subject: {}`",
                self.subject
            ));
        }
        let is_admin = approver.is_some_and(|(_, approver)| approver.account.is_admin)
            || memberships.iter().any(|membership| membership.is_admin);
        let groups: BTreeSet<&String> =
            memberships.iter().flat_map(|membership| &membership.groups).collect();
        let name = approver.map_or_else(|| self.own_name(), |(name, _)| name.clone());
        let mut labels = self.labels();
        labels.insert(GIVEN.to_owned(), json::to_text(&groups));
        Ok(Actor {
            labels,
            groups: groups.into_iter().cloned().collect(),
            ..Actor::new(&name, if is_admin { Role::Admin } else { Role::Approver })
        })
    }

    /// Whether the configuration has this account under that approver.
    pub(crate) fn is_approver(&self, name: &str, config: &Config) -> bool {
        config.sso.as_ref().is_some_and(|sso| sso.issuer == self.issuer)
            && self.approver(config).is_some_and(|(own, _)| own == name)
    }

    fn approver<'c>(&self, config: &'c Config) -> Option<(&'c String, &'c Approver)> {
        let find = |fits: &dyn Fn(&Account) -> bool| {
            config.approvers.iter().find(|(_, approver)| fits(&approver.account))
        };
        find(&|account| account.subject.as_ref() == Some(&self.subject))
            .or_else(|| find(&|account| self.is_email_verified && account.email == self.email))
    }

    /// For someone who is known only by their groups. The address is for reading, and the hash tells accounts apart.
    fn own_name(&self) -> String {
        let hash = digest(&[self.issuer.as_bytes(), self.subject.as_bytes()]);
        let hash = hex::encode(hash.split_at(NAME_HASH_BYTES).0);
        let readable =
            self.email.as_ref().filter(|_| self.is_email_verified).map(|email| format!("{email}+{hash}"));
        readable.filter(|name| Actor::check_name(name).is_ok()).unwrap_or_else(|| format!("sso+{hash}"))
    }
}
