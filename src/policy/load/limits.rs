//! A policy's `limits`.

use strum::{IntoStaticStr, VariantArray};

use super::definition::{Limit, Measure};
use crate::model::Action;
use crate::policy::conditions::Interner;
use crate::policy::subject::FieldPath;
use crate::policy::yaml::{Fields, Node, Reader};

const FORMS: &str = "write `{count: 10, per: 1h}` or `{sum: scope.amount, max: 500, per: 1d}`";

/// The keys of a limit.
#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum LimitKey {
    Count,
    Sum,
    Max,
    Per,
    Over,
    By,
}

pub(super) fn read(reader: &mut Reader, interner: &mut Interner, node: &Node) -> Option<Vec<Limit>> {
    reader.one_or_more(node, "limits", |reader, item| {
        let fields: Fields<LimitKey> = reader.fields(item, "limits")?;
        let measure =
            match (fields.get(LimitKey::Count), fields.get(LimitKey::Sum), fields.get(LimitKey::Max)) {
                (Some(count), None, None) => read_count(reader, count),
                (None, Some(path), _) => read_sum(reader, interner, path, &fields),
                _ => reader.fail(
                    "invalid_value",
                    item.span,
                    "a limit has either `count`, or `sum` and `max`",
                    FORMS,
                ),
            };
        let per = fields.require(reader, LimitKey::Per, FORMS).and_then(|node| reader.duration(node, "per"));
        let over = fields.optional(reader, LimitKey::Over, read_over).unwrap_or(Action::RequireApproval);
        let by = fields
            .optional(reader, LimitKey::By, |reader, node, what| read_field(reader, interner, node, what));
        Some(Limit { measure: measure?, per: per?, over, by })
    })
}

fn read_count(reader: &mut Reader, node: &Node) -> Option<Measure> {
    reader.integer(node, "count", 0..=i64::MAX)?.try_into().ok().map(Measure::Count)
}

fn read_sum(
    reader: &mut Reader,
    interner: &mut Interner,
    node: &Node,
    fields: &Fields<LimitKey>,
) -> Option<Measure> {
    let path = read_field(reader, interner, node, "sum");
    let max_node = fields.require(reader, LimitKey::Max, FORMS)?;
    let (max, path) = (reader.number(max_node, "max")?, path?);
    if max.is_negative() {
        return reader.mismatch(max_node, "max", "zero or more", "");
    }
    Some(Measure::Sum { path, max })
}

fn read_field(reader: &mut Reader, interner: &mut Interner, node: &Node, what: &str) -> Option<FieldPath> {
    let text = reader.text(node, what)?;
    let path = interner.path(reader, text, node.span)?;
    if path.keys().is_empty() {
        return reader.mismatch(
            node,
            what,
            "a field of the request",
            "name one such as `scope.amount`; each agent has its own limits anyway",
        );
    }
    Some(path)
}

fn read_over(reader: &mut Reader, node: &Node, what: &str) -> Option<Action> {
    match reader.keyword(node, "action")? {
        Action::AutoApprove => reader.mismatch(node, what, "`require_approval` or `deny`", ""),
        action => Some(action),
    }
}
