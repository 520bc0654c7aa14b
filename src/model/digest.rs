//! SHA-256 over a list of parts. Digests are stored, so the bytes that are hashed must never change.

use sha2::{Digest as _, Sha256};

/// A SHA-256 hash or HMAC.
pub(crate) type Digest = [u8; 32];

/// Hashes a list so that no other list gives the same bytes.
pub(crate) fn digest(parts: &[&[u8]]) -> Digest {
    let hash_part =
        |hasher: Sha256, part: &&[u8]| hasher.chain_update(length_prefix(part)).chain_update(part);
    parts.iter().fold(Sha256::new(), hash_part).finalize().into()
}

pub(crate) fn length_prefix(part: &[u8]) -> [u8; 8] {
    (part.len() as u64).to_be_bytes()
}

/// The first 64 bits of a [`digest`], in hex.
pub(crate) fn short_hash<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let parts: Vec<&[u8]> = parts.into_iter().map(str::as_bytes).collect();
    hex::encode(digest(&parts).split_at(8).0)
}
