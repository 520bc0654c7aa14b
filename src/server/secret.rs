//! The server secret, and everything derived from it.
//!
//! Tokens and links are computed, not stored: any node can hand one out or check it, and a copy of
//! the database yields none.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit as _, Mac as _};
use secrecy::{ExposeSecret as _, SecretString};
use sha2::Sha256;

use crate::model::{Digest, PermissionId, SMALL_BYTES, length_prefix};

const TOKEN_PREFIX: &str = "sayso_token_";
/// The length of a token that holds only an id and a signature.
pub(crate) const SHORT_TOKEN_BYTES: usize = TOKEN_PREFIX.len() + 64;

/// What a signature is for. One made for one purpose is worthless for any other.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Purpose {
    Token,
    EmailLink,
    WebhookLink,
    TelegramWebhook,
    Csrf,
    SignOn,
    AuditRecord,
    AuditSeal,
    AuditAnchor,
    Fingerprint,
    Report,
}

/// The key that signs tokens, links and the audit trail.
#[derive(Clone)]
pub(crate) struct Secret(Hmac<Sha256>);

impl Secret {
    pub(crate) const MIN_CHARS: usize = 32;

    #[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
    pub(crate) fn new(text: &SecretString) -> Self {
        Self(Hmac::new_from_slice(text.expose_secret().as_bytes()).expect("any key length is valid"))
    }

    pub(crate) fn sign(&self, purpose: Purpose, parts: &[&[u8]]) -> Digest {
        self.mac(purpose, parts).finalize().into_bytes().into()
    }

    /// Checks a signature, in constant time.
    pub(crate) fn verify(&self, purpose: Purpose, parts: &[&[u8]], signature: &[u8]) -> bool {
        self.mac(purpose, parts).verify_slice(signature).is_ok()
    }

    /// A value that tells secrets apart without revealing them.
    pub(crate) fn fingerprint(&self) -> String {
        hex::encode(self.sign(Purpose::Fingerprint, &[]))
    }

    /// A permission's token. That of a large request says how large, so that nothing is read to find out.
    pub(crate) fn token(&self, id: PermissionId, request_bytes: u32) -> String {
        let size = if request_bytes > SMALL_BYTES { request_bytes.to_string() } else { String::new() };
        TOKEN_PREFIX.to_owned() + &self.link(Purpose::Token, id, &size)
    }

    /// The permission that a genuine token stands for, and the bytes of its request if they are many.
    pub(crate) fn open_token(&self, token: &str) -> Option<(PermissionId, u32)> {
        let (id, size) = self.open_link(Purpose::Token, token.trim().strip_prefix(TOKEN_PREFIX)?)?;
        Some((id, size.parse().unwrap_or(0)))
    }

    /// URL-safe proof that its holder is `approver`, for one permission only.
    pub(crate) fn link(&self, purpose: Purpose, id: PermissionId, approver: &str) -> String {
        let signature = self.sign(purpose, &[id.as_bytes(), approver.as_bytes()]);
        URL_SAFE_NO_PAD.encode([id.as_bytes(), &signature[..], approver.as_bytes()].concat())
    }

    /// The permission and approver of a genuine link.
    pub(crate) fn open_link(&self, purpose: Purpose, link: &str) -> Option<(PermissionId, String)> {
        let bytes = URL_SAFE_NO_PAD.decode(link).ok()?;
        let (id, rest) = bytes.split_first_chunk::<16>()?;
        let (signature, approver) = rest.split_first_chunk::<32>()?;
        let name = String::from_utf8(approver.to_vec()).ok()?;
        self.verify(purpose, &[id, approver], signature).then(|| (PermissionId::from_bytes(*id), name))
    }

    fn mac(&self, purpose: Purpose, parts: &[&[u8]]) -> Hmac<Sha256> {
        let mut mac = self.0.clone();
        let purpose: &str = purpose.into();
        for part in std::iter::once(&purpose.as_bytes()).chain(parts) {
            mac.update(&length_prefix(part));
            mac.update(part);
        }
        mac
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_opens_only_for_its_own_secret_and_purpose() {
        let (secret, other) = (Secret::new(&"a".into()), Secret::new(&"b".into()));
        let id = PermissionId::new(jiff::Timestamp::now());
        let link = secret.link(Purpose::EmailLink, id, "ops-lead");
        assert_eq!(secret.open_link(Purpose::EmailLink, &link), Some((id, "ops-lead".to_owned())));
        assert_eq!(secret.open_link(Purpose::WebhookLink, &link), None);
        assert_eq!(other.open_link(Purpose::EmailLink, &link), None);
        assert_eq!(secret.open_token(&format!("{TOKEN_PREFIX}{link}")), None);
        assert_eq!(secret.token(id, 100).len(), SHORT_TOKEN_BYTES);
        assert_eq!(secret.open_token(&secret.token(id, 100)), Some((id, 0)));
        assert_eq!(secret.open_token(&secret.token(id, 900_000)), Some((id, 900_000)));
    }
}
