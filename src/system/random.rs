//! Unguessable text, for keys, secrets and identifiers.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

/// 256 random bits as URL-safe text.
pub(crate) fn text() -> String {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())
}
