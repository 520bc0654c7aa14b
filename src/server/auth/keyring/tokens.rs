//! Workloads' tokens. One that has been verified is remembered, and then costs little more than a key.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use jiff::Timestamp;

use super::{AuthError, Keyring, LiveKey};
use crate::model::{Digest, Key};
use crate::server::auth::enrolment;
use crate::server::auth::identity::{IdentityError, VerifiedWorkload, Workloads};
use crate::server::config::workloads::Workload;

/// After this, the signature is checked again, in case the issuer has withdrawn its key.
const REMEMBERED: Duration = Duration::from_mins(1);
const MAX_REMEMBERED: usize = 20_000;

/// The rules for workloads' tokens, and the tokens that have met them lately.
pub(super) struct WorkloadTokens {
    workloads: Workloads,
    /// By the token's hash: its holder, and until when.
    verified: RwLock<HashMap<Digest, (Arc<LiveKey>, Timestamp)>>,
}

impl WorkloadTokens {
    pub(super) fn new(rules: &[Workload]) -> Self {
        Self { workloads: Workloads::new(rules), verified: RwLock::default() }
    }

    pub(super) fn may_know(&self, presented: &str) -> bool {
        self.workloads.may_know(presented)
    }

    fn recall(&self, hash: &Digest, now: Timestamp) -> Option<Arc<LiveKey>> {
        let verified = self.verified.read().unwrap_or_else(PoisonError::into_inner);
        verified.get(hash).filter(|(_, until)| now < *until).map(|(live, _)| Arc::clone(live))
    }

    fn remember(&self, hash: Digest, live: &Arc<LiveKey>, until: Timestamp) {
        let mut verified = self.verified.write().unwrap_or_else(PoisonError::into_inner);
        if verified.len() >= MAX_REMEMBERED {
            verified.clear();
        }
        verified.insert(hash, (Arc::clone(live), until));
    }
}

impl Keyring {
    pub(super) async fn holder_of_token(
        &self,
        token: &str,
        hash: Digest,
        address: IpAddr,
    ) -> Result<Arc<LiveKey>, AuthError> {
        if let Some(live) = self.tokens.recall(&hash, self.store.now())
            && self.still_works(&live).await?
        {
            return Ok(live);
        }
        let outcome = Box::pin(self.verify_token(token, hash)).await;
        if matches!(outcome, Err(AuthError::Token(IdentityError::Refused(_)))) {
            self.check_failures(address, 1).await?;
        }
        outcome
    }

    async fn verify_token(&self, token: &str, hash: Digest) -> Result<Arc<LiveKey>, AuthError> {
        let now = self.store.now();
        let VerifiedWorkload { holder, issued_at, expires_at } =
            self.tokens.workloads.verify(token, now).await?;
        let when = issued_at.map_or(
            ", and this token has no `iat` to show that it is newer",
            |_| ", and this token's `iat` is too early to show that it is newer",
        );
        let revoked = || IdentityError::Refused(format!("`{}` was revoked{when}", holder.name));
        let key = enrolment::enrol_workload(
            &self.transactions,
            &holder.name,
            holder.role,
            issued_at.unwrap_or_default(),
        )
        .await?
        .ok_or_else(revoked)?;
        let shared = self.find_by_id(&key.id).await?.ok_or_else(revoked)?;
        // The labels are this token's, and the limits those of the name.
        let live = Arc::new(LiveKey { key: Key { holder, ..key }, ..LiveKey::clone(&shared) });
        self.tokens.remember(hash, &live, expires_at.min(now + REMEMBERED));
        Ok(live)
    }
}
