//! From a workload's JSON Web Token to an agent or a service.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Header, Validation};

use super::IdentityError::{self, Refused};
use super::key_set::KeySet;
use crate::model::claims::Claims;
use crate::model::{Actor, Labels};
use crate::server::config::workloads::{Authority, Workload};

/// For an issuer whose clock is ahead. A token's end gets none.
const LEEWAY_SECONDS: u64 = 30;

/// The rules under `workloads`, each with its issuer's keys.
pub(crate) struct Workloads(Vec<(Workload, Arc<KeySet>)>);

/// Who a genuine token says its holder is, and for how long.
pub(crate) struct VerifiedWorkload {
    pub holder: Actor,
    /// The earliest that it can have been issued, by this server's clock.
    pub issued_at: Option<Timestamp>,
    pub expires_at: Timestamp,
}

/// Why a token does not meet a rule, in the order of the checks.
#[derive(PartialEq, Eq, PartialOrd, Ord, Debug, thiserror::Error)]
enum Mismatch<'a> {
    #[error("the token's issuer is not under `workloads`")]
    Issuer,
    #[error("the token's `aud` is not an audience under `workloads`")]
    Audience,
    #[error("the token was not signed by any of its issuer's keys")]
    Signature,
    #[error("the token's `{0}` is not one that `workloads` allows")]
    Claim(&'a str),
}

impl Workloads {
    pub(crate) fn new(rules: &[Workload]) -> Self {
        let mut known: Vec<(Workload, Arc<KeySet>)> = Vec::new();
        for rule in rules {
            let shared = known.iter().map(|(_, keys)| keys).find(|keys| keys.source == rule.keys).cloned();
            known.push((rule.clone(), shared.unwrap_or_else(|| Arc::new(KeySet::new(rule.keys.clone())))));
        }
        Self(known)
    }

    /// Whether this could be a workload's token. No key has a dot in it.
    pub(crate) fn may_know(&self, presented: &str) -> bool {
        !self.0.is_empty() && presented.contains('.')
    }

    /// Verifies a token. The first rule whose audience, keys and claims the token meets decides who it is, or that it
    /// is nobody.
    pub(crate) async fn verify(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<VerifiedWorkload, IdentityError> {
        let unchecked = jsonwebtoken::dangerous::insecure_decode::<Claims>(token).map_err(|_| {
            Refused("the token is not a JWT that is signed with RS, PS, ES256, ES384 or EdDSA".to_owned())
        })?;
        // That of the rule which it came closest to meeting.
        let mut mismatch = Mismatch::Issuer;
        for (rule, keys) in self.0.iter().filter(|(rule, _)| is_from(&rule.authority, &unchecked.claims)) {
            if !unchecked.claims.all("aud").contains(&rule.audience) {
                mismatch = mismatch.max(Mismatch::Audience);
                continue;
            }
            // A rule that cannot be checked stops the search, since a later one may give more.
            let Some(claims) = verified_claims(token, &unchecked.header, rule, keys).await? else {
                mismatch = mismatch.max(Mismatch::Signature);
                continue;
            };
            match rule.claims.unmet(&claims) {
                Some(claim) => mismatch = mismatch.max(Mismatch::Claim(claim)),
                None => return identify(rule, &claims, now).map_err(Refused),
            }
        }
        Err(Refused(mismatch.to_string()))
    }

    /// For each rule, what `doctor` finds.
    pub(crate) async fn examine(&self) -> Vec<Result<String, String>> {
        let mut findings: Vec<Result<String, String>> = Vec::new();
        for (Workload { authority, audience, .. }, keys) in &self.0 {
            let help = "check `issuer`, and `jwks_url` or `jwks_file`";
            findings.push(match keys.read().await.map(|keys| keys.len()) {
                Ok(0) => Err(format!("{authority} has no public key that signs tokens\nhelp: {help}")),
                Ok(count) => Ok(format!("{authority}, for the audience `{audience}`; signing keys: {count}")),
                Err(error) => Err(format!("{authority}: {error:#}\nhelp: {help}")),
            });
        }
        findings
    }
}

fn is_from(authority: &Authority, claims: &Claims) -> bool {
    match authority {
        Authority::Issuer(issuer) => claims.one("iss").as_ref() == Some(issuer),
        Authority::TrustDomain(start) => claims.one("sub").is_some_and(|subject| subject.starts_with(start)),
    }
}

/// The token's claims, or None if it was not signed by any of these keys.
async fn verified_claims(
    token: &str,
    header: &Header,
    rule: &Workload,
    keys: &KeySet,
) -> Result<Option<Claims>, IdentityError> {
    let mut validation = Validation::new(header.alg);
    validation.set_audience(&[&rule.audience]);
    validation.set_required_spec_claims(&["aud", "exp", "sub"]);
    (validation.validate_nbf, validation.leeway) = (true, LEEWAY_SECONDS);
    // A new key shows in no other way if it has no id, or its predecessor's.
    for must_refresh in [false, true] {
        for key in keys.candidates(header, must_refresh).await? {
            let why = match jsonwebtoken::decode::<Claims>(token, &key, &validation)
                .map_err(|error| error.into_kind())
            {
                Ok(verified) => return Ok(Some(verified.claims)),
                Err(ErrorKind::ExpiredSignature) => "has expired".to_owned(),
                Err(ErrorKind::ImmatureSignature) => "is not valid yet".to_owned(),
                Err(ErrorKind::MissingRequiredClaim(claim) | ErrorKind::InvalidClaimFormat(claim)) => {
                    format!("has no valid `{claim}`")
                }
                Err(_) => continue,
            };
            return Err(Refused(format!("the token {why}")));
        }
    }
    Ok(None)
}

fn identify(rule: &Workload, claims: &Claims, now: Timestamp) -> Result<VerifiedWorkload, String> {
    let time = |name: &str| claims.seconds(name).and_then(|seconds| Timestamp::from_second(seconds).ok());
    let expires_at = time("exp").filter(|&end| end > now).ok_or("the token has expired")?;
    let issued_at = time("iat").and_then(|at| at.checked_sub(Duration::from_secs(LEEWAY_SECONDS)).ok());
    if issued_at > Some(now) {
        return Err("the token's `iat` is in the future".to_owned());
    }
    // A `+` of the claim's own could make one name of two values.
    let in_a_name = |path: &str| {
        claims.one(path).filter(|text| !text.contains('+')).map(|text| text.replace(['/', ':'], "+"))
    };
    let name = rule
        .name
        .fill(in_a_name)
        .map_err(|claim| format!("the token has no `{claim}` that can stand in a name"))?;
    Actor::check_name(&name)?;
    let mut labels = Labels::new();
    for (label, template) in &rule.labels {
        // Without the label, the workload could escape a policy that tests it.
        let value = template.fill(|path| claims.one(path));
        labels.insert(
            label.clone(),
            value.map_err(|claim| format!("the token has no `{claim}` for the label `{label}`"))?,
        );
    }
    tracing::info!(name, sub = ?claims.one("sub"), jti = ?claims.one("jti"), "verified a workload's token");
    let holder = Actor { labels, is_workload: true, ..Actor::new(&name, rule.role) };
    Ok(VerifiedWorkload { holder, issued_at, expires_at })
}
