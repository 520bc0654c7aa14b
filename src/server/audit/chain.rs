//! Seals: each lists a run of records and is keyed on the seal before it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::{Digest, json};
use crate::server::secret::{Purpose, Secret};
use crate::server::store::{self, Conn, Seal, Store, StoreError};

pub(super) const RECORDS_PER_SEAL: u32 = 1_000;
const ANCHOR_SETTING: &str = "audit_anchor";
/// A record's number, then its signature.
const ENTRY_BYTES: usize = 8 + 32;

/// A point in the chain. Kept elsewhere, it later proves that nothing up to it was cut off.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Head {
    pub(super) number: i64,
    pub(super) mac: String,
}

impl Head {
    pub(super) fn of(seal: &Seal) -> Self {
        Self { number: seal.number, mac: hex::encode(&seal.mac) }
    }
}

impl fmt::Display for Head {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.number, self.mac)
    }
}

impl FromStr for Head {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.trim().split_once(':').and_then(|(number, mac)| {
            hex::decode(mac).ok().filter(|bytes| bytes.len() == size_of::<Digest>())?;
            Some(Self { number: number.parse().ok()?, mac: mac.to_lowercase() })
        });
        parsed
            .ok_or("a head is a number, a colon and 64 hexadecimal digits, as `sayso audit verify` prints it")
    }
}

/// Where the chain starts once its beginning has been pruned.
#[derive(Serialize, Deserialize)]
pub(super) struct Anchor {
    pub head: Head,
    signature: String,
}

impl Anchor {
    pub(super) async fn load(conn: &mut Conn) -> store::Result<Option<Self>> {
        let corrupt = |error: serde_json::Error| StoreError::Corrupt {
            column: ANCHOR_SETTING,
            problem: error.to_string(),
        };
        conn.setting(ANCHOR_SETTING)
            .await?
            .map(|text| serde_json::from_str(&text).map_err(corrupt))
            .transpose()
    }

    pub(super) async fn save(conn: &mut Conn, head: Head, secret: &Secret) -> store::Result<()> {
        let anchor = Self { signature: Self::signature(&head, secret), head };
        conn.set_setting(ANCHOR_SETTING, &json::to_text(&anchor)).await
    }

    pub(super) fn is_signed_by(&self, secret: &Secret) -> bool {
        self.signature == Self::signature(&self.head, secret)
    }

    fn signature(head: &Head, secret: &Secret) -> String {
        hex::encode(secret.sign(Purpose::AuditAnchor, &[head.to_string().as_bytes()]))
    }
}

pub(super) fn mac(seal: &Seal, previous: &Head, secret: &Secret) -> Digest {
    let numbers = [seal.number, seal.last_seq, seal.sealed_at.as_microsecond()].map(i64::to_be_bytes);
    secret.sign(Purpose::AuditSeal, &[previous.to_string().as_bytes(), numbers.as_flattened(), &seal.entries])
}

/// The number and signature of each record that a seal lists.
pub(super) fn entries(seal: &Seal) -> impl Iterator<Item = (i64, &[u8])> {
    let split = seal.entries.chunks(ENTRY_BYTES).filter_map(<[u8]>::split_first_chunk::<8>);
    split.map(|(seq, signature)| (i64::from_be_bytes(*seq), signature))
}

/// Seals every record that has been committed. Any number of nodes may try: each seal has one winner.
pub(crate) async fn seal_new_records(store: &Store, secret: &Secret) -> store::Result<()> {
    let mut reader = store.read().await?;
    let last = reader.last_seal().await?;
    let (mut head, mut after) = last.map_or((Head::default(), 0), |seal| (Head::of(&seal), seal.last_seq));
    let Some(through) = reader.settled_seq(after).await? else { return Ok(()) };
    drop(reader);
    loop {
        let records = store.read().await?.signatures(after, through, RECORDS_PER_SEAL).await?;
        let Some(&(last_seq, _)) = records.last() else { return Ok(()) };
        let mut entries: Vec<u8> = Vec::with_capacity(records.len() * ENTRY_BYTES);
        for (seq, mut signature) in records {
            signature.resize(size_of::<Digest>(), 0);
            entries.extend(seq.to_be_bytes().into_iter().chain(signature));
        }
        let mut seal =
            Seal { number: head.number + 1, last_seq, sealed_at: store.now(), entries, mac: Vec::new() };
        seal.mac = mac(&seal, &head, secret).into();
        if !store.write().await?.insert_seal(&seal).await? {
            return Ok(());
        }
        (head, after) = (Head::of(&seal), last_seq);
    }
}
