//! The settings under `workloads`: whose signed tokens stand in for keys.

use std::collections::BTreeMap;
use std::path::PathBuf;

use url::Url;

use super::section::Section;
use super::{not_empty, secure_url};
use crate::model::claims::{ClaimPattern, RequiredClaims, Template};
use crate::model::{Actor, Role};

const GITHUB: &str = "token.actions.githubusercontent.com";
/// A name on GitHub can pass to a stranger, and an id cannot.
const GITHUB_OWNER_CLAIMS: [&str; 2] = ["repository_id", "repository_owner_id"];
/// Claims that say whose a workload is. Any other, such as a branch, is the same for an issuer's other customers.
const OWNER_CLAIMS: [&str; 11] = [
    "sub",
    "repository_id",
    "repository_owner_id",
    "repository",
    "repository_owner",
    "project_id",
    "project_path",
    "namespace_id",
    "namespace_path",
    "kubernetes.io.namespace",
    "kubernetes.io.serviceaccount.uid",
];

/// The starts of subjects in which the owner comes next.
const OWNER_FOLLOWS: [&str; 4] = ["repo:", "project_path:", "system:serviceaccount:", "spiffe://"];

#[derive(Clone)]
pub(crate) struct Workload {
    pub authority: Authority,
    pub audience: String,
    pub claims: RequiredClaims,
    pub role: Role,
    pub name: Template,
    pub labels: BTreeMap<String, Template>,
    pub keys: KeySource,
}

#[derive(Clone, strum::Display)]
pub(crate) enum Authority {
    #[strum(to_string = "{0}")]
    Issuer(String),
    /// The start of its subjects. SPIFFE tokens need have no issuer.
    #[strum(to_string = "{0}")]
    TrustDomain(String),
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct KeySource {
    pub place: KeyPlace,
    pub ca_file: Option<PathBuf>,
    pub bearer_file: Option<PathBuf>,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum KeyPlace {
    File(PathBuf),
    Url(Url),
    /// Wherever this issuer's discovery document says.
    Discovery(String),
}

pub(super) fn read(workload: &mut Section<'_>) -> Option<Workload> {
    let issuer = workload.value("issuer", issuer);
    let authority = match (issuer.clone(), workload.value("trust_domain", trust_domain)) {
        (Some(issuer), None) => Some(Authority::Issuer(issuer)),
        (None, Some(start)) => Some(Authority::TrustDomain(start)),
        _ => {
            workload.refuse("issuer", "give either this or SPIFFE's `trust_domain`");
            None
        }
    };
    let audience = workload.required("audience", true, not_empty);
    let claims = RequiredClaims(workload.named_lists("claims", str::parse));
    if let Err(problem) = check_owner(issuer.as_deref(), &claims) {
        workload.refuse("claims", problem);
    }
    if let Some(problem) = authority.as_ref().and_then(|authority| never_met(authority, &claims)) {
        workload.refuse("claims", problem);
    }
    let role = workload.choice("role", &[("agent", Role::Agent), ("service", Role::Service)]);
    let (name, labels) = (workload.required("name", true, name), read_labels(workload));
    let keys = read_key_source(workload, issuer);
    Some(Workload {
        authority: authority?,
        audience: audience?,
        claims,
        role: role.unwrap_or(Role::Agent),
        name: name?,
        labels,
        keys: keys?,
    })
}

fn check_owner(issuer: Option<&str>, claims: &RequiredClaims) -> Result<(), &'static str> {
    let pins = |claim: &&str| {
        claims.0.get(*claim).is_some_and(|choices| choices.iter().all(|wanted| has_one_owner(claim, wanted)))
    };
    if issuer.is_some_and(|issuer| issuer.contains(GITHUB)) && !GITHUB_OWNER_CLAIMS.iter().any(pins) {
        return Err(
            "must have `repository_id` or `repository_owner_id`, since anyone can get a token from GitHub",
        );
    }
    if !OWNER_CLAIMS.iter().any(pins) {
        return Err(
            "must say whose workload it is, or all of the issuer's would be trusted; give its whole `sub`",
        );
    }
    Ok(())
}

/// Why no token of this authority could have these claims.
fn never_met(authority: &Authority, claims: &RequiredClaims) -> Option<&'static str> {
    let values = |claim: &str| claims.0.get(claim).into_iter().flatten().map(ClaimPattern::start);
    match authority {
        Authority::Issuer(issuer) if issuer.contains(GITHUB) => {
            (GITHUB_OWNER_CLAIMS.into_iter().flat_map(values).any(|id| id.parse::<u64>().is_err()))
                .then_some("an id on GitHub is a number; `gh api users/OWNER --jq .id` gives an owner's")
        }
        Authority::Issuer(_) => None,
        Authority::TrustDomain(start) => values("sub")
            .any(|subject| !subject.starts_with(start))
            .then_some("`sub` is not in the `trust_domain`"),
    }
}

/// `repo:NAME/*` is one owner and `repo:*` is everybody. Of an unknown form of subject there is no telling.
fn has_one_owner(claim: &str, wanted: &ClaimPattern) -> bool {
    let ClaimPattern::Below(start) = wanted else { return true };
    let owner = match claim {
        "sub" => OWNER_FOLLOWS.iter().find_map(|prefix| start.strip_prefix(prefix)),
        _ => Some(start.as_str()),
    };
    owner.is_some_and(|owner| owner.starts_with(char::is_alphanumeric))
}

fn read_labels(workload: &mut Section<'_>) -> BTreeMap<String, Template> {
    let labels = workload.named_lists("labels", str::parse);
    let only = |(label, mut values): (String, Vec<Template>)| {
        if values.len() > 1 {
            workload.refuse("labels", &format!("`{label}` must have a single value"));
        }
        Some((label, values.pop()?))
    };
    labels.into_iter().filter_map(only).collect()
}

fn read_key_source(workload: &mut Section<'_>, issuer: Option<String>) -> Option<KeySource> {
    let (url, file) = (workload.value("jwks_url", secure_url), workload.parse("jwks_file"));
    let (ca_file, bearer_file) = (workload.parse("ca_file"), workload.parse("bearer_file"));
    if bearer_file.is_some() && url.is_none() {
        workload.refuse("bearer_file", "needs `jwks_url`, the one address to which it is sent");
    }
    if ca_file.is_some() && file.is_some() {
        workload.refuse("ca_file", "has no use beside `jwks_file`");
    }
    let place = match (url, file, issuer.filter(|issuer| secure_url(issuer).is_ok())) {
        (Some(url), None, _) => KeyPlace::Url(url),
        (None, Some(file), _) => KeyPlace::File(file),
        (None, None, Some(issuer)) => KeyPlace::Discovery(issuer),
        _ if workload.has_refused("jwks_url") => return None,
        _ => {
            workload.refuse(
                "jwks_url",
                "give either this or `jwks_file`; only an `https://` issuer needs neither",
            );
            return None;
        }
    };
    Some(KeySource { place, ca_file, bearer_file })
}

fn issuer(text: &str) -> Result<String, String> {
    if text.contains(GITHUB) && text.ends_with('/') {
        return Err("GitHub's has no `/` at its end".to_owned());
    }
    not_empty(text)
}

fn trust_domain(text: &str) -> Result<String, String> {
    let domain = text.strip_prefix("spiffe://").unwrap_or(text).trim_end_matches('/');
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b".-_".contains(&byte);
    let is_domain = !domain.is_empty() && domain.bytes().all(is_plain);
    is_domain
        .then(|| format!("spiffe://{domain}/"))
        .ok_or_else(|| format!("`{text}` is not a trust domain, such as `example.org`"))
}

fn name(text: &str) -> Result<Template, String> {
    let template: Template = text.parse()?;
    Actor::check_name(&template.fill(|_| Some("x".to_owned())).unwrap_or_default()).map(|()| template)
}
