//! The settings under `sso`, and those that tie an approver to an account there.

use std::collections::BTreeMap;
use std::time::Duration;

use secrecy::SecretString;

use super::channels::first_repeat;
use super::section::Section;
use super::{Approver, not_empty, plain_name, secure_url};
use crate::model::claims::RequiredClaims;

/// As `sso_subject`, it says that the approver has no account at the provider.
const NO_ACCOUNT: &str = "none";

pub(crate) struct Sso {
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<SecretString>,
    /// Beside `openid`.
    pub scopes: Vec<String>,
    /// Demanded of everyone.
    pub claims: RequiredClaims,
    pub groups_claim: String,
    /// By the provider's name for the group.
    pub groups: BTreeMap<String, Membership>,
    pub session: Duration,
}

/// What being in one of the provider's groups gives.
pub(crate) struct Membership {
    pub groups: Vec<String>,
    pub is_admin: bool,
}

/// An approver's account at the provider.
#[derive(Clone)]
pub(crate) struct Account {
    pub subject: Option<String>,
    /// In lower case. It counts only where the provider has verified it.
    pub email: Option<String>,
    pub is_admin: bool,
    /// Whether the configuration says which account it is, or that there is none.
    is_stated: bool,
}

impl Account {
    pub(crate) fn is_known(&self) -> bool {
        self.subject.is_some() || self.email.is_some()
    }

    pub(super) fn read(approver: &mut Section<'_>) -> Self {
        let subject = approver.value("sso_subject", not_empty);
        let email = approver.value("sso_email", |text| {
            text.contains('@')
                .then(|| text.to_ascii_lowercase())
                .ok_or_else(|| format!("`{text}` is not an email address"))
        });
        if subject.is_some() && email.is_some() {
            approver.refuse("sso_email", "give either this or `sso_subject`");
        }
        let is_stated = subject.is_some() || email.is_some();
        Self {
            subject: subject.filter(|subject| subject != NO_ACCOUNT),
            email,
            is_admin: approver.flag("sso_admin"),
            is_stated,
        }
    }
}

impl Sso {
    /// The groups, as policies name them, that a sign-on can give.
    pub(crate) fn own_groups(&self) -> impl Iterator<Item = &String> {
        self.groups.values().flat_map(|membership| &membership.groups)
    }

    pub(super) fn read(root: &mut Section<'_>, approvers: &BTreeMap<String, Approver>) -> Option<Self> {
        let sso = root.section("sso", Self::read_section)?;
        let accounts = || approvers.values().map(|approver| &approver.account);
        let subject = first_repeat(accounts().filter_map(|account| account.subject.as_ref()));
        if let Some(shared) =
            subject.or(first_repeat(accounts().filter_map(|account| account.email.as_ref())))
        {
            root.refuse(
                "approvers",
                &format!("two approvers sign on as `{shared}`, who would have two votes"),
            );
        }
        if accounts().any(|account| account.email.is_some())
            && !sso.scopes.iter().any(|scope| scope == "email")
        {
            root.refuse("sso.scopes", "must have `email`, since an approver has an `sso_email`");
        }
        for (name, approver) in approvers {
            if sso.own_groups().any(|group| group == name) {
                root.refuse("approvers", &format!("`{name}` is both a person and a group; rename one"));
            }
            if !sso.groups.is_empty() && !approver.account.is_stated {
                let problem = format!(
                    "could also sign on through `sso.groups`, and have two votes; give their `sso_subject` or \
                     `sso_email`, or `sso_subject: {NO_ACCOUNT}` if they have no account"
                );
                root.refuse(&format!("approvers.{name}"), &problem);
            }
        }
        Some(sso)
    }

    fn read_section(sso: &mut Section<'_>) -> Option<Self> {
        let is_begun = sso.is_written();
        let issuer = sso.required("issuer", is_begun, |text| secure_url(text).map(|_| text.to_owned()));
        let client_id = sso.required("client_id", issuer.is_some(), not_empty);
        let client_secret = sso.value("client_secret", |text| not_empty(text).map(SecretString::from));
        let scopes = Some(sso.list("scopes", not_empty)).filter(|scopes| !scopes.is_empty());
        let claims = RequiredClaims(sso.named_lists("claims", str::parse));
        let groups_claim = sso.value("groups_claim", not_empty).unwrap_or_else(|| "groups".to_owned());
        let groups = sso.named_sections("groups", |group| Membership {
            groups: group.list("groups", plain_name),
            is_admin: group.flag("admin"),
        });
        let session = sso.period("session").unwrap_or(Duration::from_hours(8));
        let scopes = scopes.unwrap_or_else(|| vec!["email".to_owned(), "profile".to_owned()]);
        Some(Self {
            issuer: issuer?,
            client_id: client_id?,
            client_secret,
            scopes,
            claims,
            groups_claim,
            groups,
            session,
        })
    }
}
