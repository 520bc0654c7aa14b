//! A policy's `approval`.

use strum::{IntoStaticStr, VariantArray};

use super::definition::{Approval, Escalation, RememberKind};
use crate::model::Channel;
use crate::policy::conditions::Interner;
use crate::policy::yaml::{Fields, Node, Reader, Shape};

const MAX_QUORUM: i64 = 1_000;

/// The keys of `approval`.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum ApprovalKey {
    Approvers,
    Quorum,
    Timeout,
    Channels,
    Escalate,
    Remember,
    RememberKinds,
}

/// The keys of `escalate`.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum EscalateKey {
    After,
    To,
}

/// The keys of a kind that names fields.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum FieldsKey {
    Vary,
    Same,
}

pub(super) fn read(
    reader: &mut Reader,
    interner: &mut Interner,
    node: &Node,
    what: &str,
) -> Option<Approval> {
    let fields: Fields<ApprovalKey> = reader.fields(node, what)?;
    if let Some(kinds) =
        fields.get(ApprovalKey::RememberKinds).filter(|_| fields.get(ApprovalKey::Remember).is_none())
    {
        reader.error(
            "missing_key",
            kinds.span,
            "`remember_kinds` needs `remember`",
            "add the longest time, such as `remember: 1h`",
        );
    }
    let read_kinds = |reader: &mut Reader, node: &Node, what: &str| {
        reader.one_or_more(node, what, |reader, item| read_kind(reader, interner, item))
    };
    Some(Approval {
        remember_kinds: fields.optional(reader, ApprovalKey::RememberKinds, read_kinds).unwrap_or_default(),
        approvers: fields.optional(reader, ApprovalKey::Approvers, Reader::names).unwrap_or_default(),
        quorum: fields.optional(reader, ApprovalKey::Quorum, read_quorum).unwrap_or(1),
        timeout: fields.optional(reader, ApprovalKey::Timeout, Reader::duration),
        channels: fields.optional(reader, ApprovalKey::Channels, read_channels),
        escalate: fields.optional(reader, ApprovalKey::Escalate, read_escalation),
        remember: fields.optional(reader, ApprovalKey::Remember, Reader::duration),
    })
}

fn read_kind(reader: &mut Reader, interner: &mut Interner, node: &Node) -> Option<RememberKind> {
    if !matches!(node.shape, Shape::Map(_)) {
        return reader.keyword(node, "kind").map(RememberKind::Effects);
    }
    let fields: Fields<FieldsKey> = reader.fields(node, "kind")?;
    let (listed, are_kept) = match (fields.get(FieldsKey::Vary), fields.get(FieldsKey::Same)) {
        (Some(listed), None) => (listed, false),
        (None, Some(listed)) => (listed, true),
        _ => {
            return reader.fail(
                "invalid_value",
                node.span,
                "a kind has either `vary` or `same`",
                "write `{vary: [scope.memo]}` or `{same: [scope.payee]}`",
            );
        }
    };
    let paths = reader.one_or_more(listed, "kind", |reader, item| {
        let text = reader.text(item, "field")?;
        let path = interner.path(reader, text, item.span)?;
        let is_fixed = path.keys().first().is_none_or(|root| &**root == "action");
        if is_fixed {
            reader.mismatch(
                item,
                "field",
                "another field of the request",
                "the agent and the action never vary",
            )
        } else {
            Some(path)
        }
    })?;
    Some(RememberKind::Fields { paths, are_kept })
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
    let to = fields.require(reader, EscalateKey::To, help).and_then(|node| reader.names(node, "to"));
    Some(Escalation { after: after?, to: to? })
}
