//! A policy's `approval`.

use strum::{IntoStaticStr, VariantArray};

use super::Reader;
use super::keyword::Fields;
use super::policy::read_names;
use crate::model::Channel;
use crate::policy::definition::{Approval, Escalation};
use crate::policy::yaml::Node;

const MAX_QUORUM: i64 = 1_000;

#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(in crate::policy) enum ApprovalKey {
    Approvers,
    Quorum,
    Timeout,
    Channels,
    Escalate,
    Remember,
}

#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(in crate::policy) enum EscalateKey {
    After,
    To,
}

pub(super) fn read(reader: &mut Reader, node: &Node, what: &str) -> Option<Approval> {
    let fields: Fields<ApprovalKey> = reader.fields(node, what)?;
    Some(Approval {
        approvers: fields.optional(reader, ApprovalKey::Approvers, read_names).unwrap_or_default(),
        quorum: fields.optional(reader, ApprovalKey::Quorum, read_quorum).unwrap_or(1),
        timeout: fields.optional(reader, ApprovalKey::Timeout, Reader::duration),
        channels: fields.optional(reader, ApprovalKey::Channels, read_channels),
        escalate: fields.optional(reader, ApprovalKey::Escalate, read_escalation),
        remember: fields.optional(reader, ApprovalKey::Remember, Reader::duration),
    })
}

fn read_quorum(reader: &mut Reader, node: &Node, what: &str) -> Option<u32> {
    reader.integer(node, what, 1..=MAX_QUORUM)?.try_into().ok()
}

fn read_channels(reader: &mut Reader, node: &Node, what: &str) -> Option<Vec<Channel>> {
    let mut channels = reader.one_or_more(node, what, |reader, item| reader.keyword(item, "channel"))?;
    channels.sort_unstable();
    channels.dedup();
    Some(channels)
}

fn read_escalation(reader: &mut Reader, node: &Node, what: &str) -> Option<Escalation> {
    let fields: Fields<EscalateKey> = reader.fields(node, what)?;
    let help = "write `escalate: {after: 10m, to: NAME}`";
    let after =
        fields.require(reader, EscalateKey::After, help).and_then(|node| reader.duration(node, "after"));
    let to = fields.require(reader, EscalateKey::To, help).and_then(|node| read_names(reader, node, "to"));
    Some(Escalation { after: after?, to: to? })
}
