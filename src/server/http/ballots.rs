//! The bodies of an approval and a denial.

use std::borrow::Cow;

use serde::Deserialize;
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use super::problem::Problem;
use crate::model::{Object, Value, Verdict, Via, duration};
use crate::server::permission::Ballot;

/// Each unit has as many digits as always stay under the longest duration.
const DURATION_PATTERN: &str = "^([1-9][0-9]{0,7}s?|[1-9][0-9]{0,5}m|[1-9][0-9]{0,3}h|[1-9][0-9]{0,2}d)$";

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"reason": "Half is enough", "scope": {"amount": 2500}})))]
#[serde(deny_unknown_fields)]
pub(crate) struct Approval {
    #[schema(max_length = 4096)]
    reason: Option<String>,
    /// Laid over the grant, to approve less than was asked.
    scope: Option<Object>,
    /// Approve the same request for this long, where the policy allows: seconds, or text such as `1h`.
    #[schema(value_type = Option<DurationSchema>)]
    remember: Option<Value>,
    /// The id of one of the permission's `remember_options`. By default, the identical request.
    covering: Option<String>,
}

impl Approval {
    pub(crate) fn ballot(self, via: Via) -> Result<Ballot, Problem> {
        let remember = self.remember.as_ref().map(duration::from_value).transpose();
        let remember = remember.map_err(|error| Problem::invalid(format!("`remember`: {error}")))?;
        Ok(Ballot {
            reason: self.reason,
            scope: self.scope,
            remember,
            covering: self.covering,
            ..Ballot::new(Verdict::Approve, via)
        })
    }
}

#[derive(Deserialize, ToSchema)]
#[schema(examples(json!({"reason": "Use the staging account"})))]
#[serde(deny_unknown_fields)]
pub(crate) struct Denial {
    /// Passed on to the agent.
    #[schema(max_length = 4096)]
    reason: Option<String>,
}

impl Denial {
    pub(crate) fn ballot(self, via: Via) -> Ballot {
        Ballot { reason: self.reason, ..Ballot::new(Verdict::Deny, via) }
    }
}

/// Describes what `model::duration` reads.
pub(crate) struct DurationSchema;

impl PartialSchema for DurationSchema {
    fn schema() -> RefOr<Schema> {
        let seconds =
            ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)).maximum(Some(315_360_000));
        let text = ObjectBuilder::new().schema_type(Type::String).pattern(Some(DURATION_PATTERN));
        let description = "Whole seconds, or text such as `90s`, `10m`, `2h` or `1d`.";
        OneOfBuilder::new().item(seconds).item(text).description(Some(description)).into()
    }
}

impl ToSchema for DurationSchema {
    fn name() -> Cow<'static, str> {
        "Duration".into()
    }
}
