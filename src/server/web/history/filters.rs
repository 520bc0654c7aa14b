//! Which requests History shows, as a query string and as a form.

use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::DateTime;
use maud::{Markup, html};
use serde::{Deserialize, Serialize};
use strum::VariantArray;

use crate::model::{PermissionId, Status};
use crate::server::app::App;
use crate::server::http::problem::Problem;
use crate::server::store::PermissionFilter;
use crate::server::web::Result;
use crate::server::web::widgets::suggestions;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, VariantArray, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum Period {
    Hour,
    Day,
    #[default]
    Week,
    Month,
    All,
}

impl Period {
    fn label_and_hours(self) -> (&'static str, Option<u64>) {
        match self {
            Self::Hour => ("Last hour", Some(1)),
            Self::Day => ("Last 24 hours", Some(24)),
            Self::Week => ("Last 7 days", Some(7 * 24)),
            Self::Month => ("Last 30 days", Some(30 * 24)),
            Self::All => ("All time", None),
        }
    }
}

/// A status, or one of the ways to reach it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, VariantArray, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum State {
    Pending,
    Approved,
    Used,
    Revoked,
    Denied,
    Unmatched,
    Paused,
    Expired,
    Unanswered,
    TokenExpired,
    Cancelled,
}

impl State {
    fn label_and_status(self) -> (&'static str, Status) {
        match self {
            Self::Pending => ("Pending", Status::Pending),
            Self::Approved => ("Approved", Status::Approved),
            Self::Used => ("Used", Status::Used),
            Self::Revoked => ("Revoked", Status::Revoked),
            Self::Denied => ("Denied", Status::Denied),
            Self::Unmatched => ("No policy matched", Status::Denied),
            Self::Paused => ("Paused", Status::Denied),
            Self::Expired => ("Expired either way", Status::Expired),
            Self::Unanswered => ("Expired unanswered", Status::Expired),
            Self::TokenExpired => ("Token expired", Status::Expired),
            Self::Cancelled => ("Cancelled", Status::Cancelled),
        }
    }

    fn filter(self) -> PermissionFilter {
        let filter =
            PermissionFilter { status: Some(self.label_and_status().1), ..PermissionFilter::default() };
        match self {
            Self::Unmatched => PermissionFilter { is_unmatched: true, ..filter },
            Self::Paused => PermissionFilter { was_paused: true, ..filter },
            Self::Unanswered => PermissionFilter { was_decided: Some(false), ..filter },
            Self::TokenExpired => PermissionFilter { was_decided: Some(true), ..filter },
            _ => filter,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::server::web) struct Filters {
    agent_id: Option<String>,
    action: Option<String>,
    status: Option<State>,
    policy: Option<String>,
    observed: Option<String>,
    #[serde(default)]
    period: Period,
    /// These two are in the configured time zone, and either replaces `period`.
    from: Option<DateTime>,
    to: Option<DateTime>,
    cursor: Option<PermissionId>,
}

impl Filters {
    pub(super) fn resolve(&self, app: &App) -> Result<PermissionFilter> {
        let instant = |local: DateTime| app.config.timezone.to_timestamp(local).map_err(Problem::invalid);
        let (from, until) = (self.from.map(instant).transpose()?, self.to.map(instant).transpose()?);
        if from.zip(until).is_some_and(|(from, until)| from >= until) {
            return Err(Problem::invalid("`From` must be earlier than `To`"));
        }
        let hours = self.period.label_and_hours().1.filter(|_| !self.has_dates());
        let since: Option<Timestamp> =
            hours.map(|hours| app.store.now() - Duration::from_secs(hours * 3_600));
        let trimmed = |text: &Option<String>| text.as_deref().map(|text| text.trim().to_owned());
        Ok(PermissionFilter {
            agent_id: trimmed(&self.agent_id),
            action: trimmed(&self.action),
            policy: self.policy.clone(),
            observed: self.observed.clone(),
            since: from.or(since),
            until,
            cursor: self.cursor,
            ..self.status.map(State::filter).unwrap_or_default()
        })
    }

    pub(super) fn page_url(&self, cursor: Option<PermissionId>) -> String {
        let query = serde_urlencoded::to_string(Self { cursor, ..self.clone() });
        format!("history?{}", query.unwrap_or_default())
    }

    pub(super) fn policy_url(&self, policy: &str) -> String {
        Self { policy: Some(policy.to_owned()), ..self.clone() }.page_url(None)
    }

    pub(super) fn form(&self, app: &App) -> Markup {
        let policies = app.permissions.policies();
        html! {
            form.card.filters action="history" role="search" {
                label.field {
                    span {
                        "Agent"
                    } input name="agent_id" value=[&self.agent_id] placeholder="Any" autocapitalize="off";
                }
                label.field {
                    span { "Action" } input name="action" value=[&self.action] placeholder="Any" autocapitalize="off";
                }
                label.field {
                    span { "Policy" } input name="policy" value=[&self.policy] placeholder="Any" list="policy-names";
                }
                @if self.observed.is_some() || policies.policies().iter().any(|policy| policy.is_observer) {
                    label.field {
                        span { "Observed by" } input name="observed" value=[&self.observed] placeholder="Any" list="policy-names";
                    }
                }
                (suggestions("policy-names", policies.policies().iter().map(|policy| &policy.name)))
                label.field {
                    span { "Status" }
                    select name="status" {
                        option value="" { "Any" }
                        @for &state in State::VARIANTS {
                            option value=(state) selected[self.status == Some(state)] { (state.label_and_status().0) }
                        }
                    }
                }
                label.field {
                    span { "Period" }
                    select name="period" {
                        @for &period in Period::VARIANTS {
                            option value=(period) selected[self.period == period] { (period.label_and_hours().0) }
                        }
                    }
                }
                details open[self.has_dates()] {
                    summary { "Exact times, in place of the period" }
                    div.dates {
                        @for (name, label, value) in [("from", "From", self.from), ("to", "To", self.to)] {
                            label.field {
                                span {
                                    (label) " " span.muted { (app.config.timezone.iana_name().unwrap_or_default()) }
                                }
                                input type="datetime-local" name=(name) value=[value];
                            }
                        }
                    }
                }
                button.primary { "Filter" }
                (export_buttons())
            }
        }
    }

    fn has_dates(&self) -> bool {
        self.from.is_some() || self.to.is_some()
    }
}

/// These send the form, so an export follows what its fields hold. They come after Filter, which Enter presses.
fn export_buttons() -> Markup {
    html! {
        div.export {
            p.muted.small {
                "An export has every audit record of the requests that match these fields, and the pauses of that agent and period. "
                a href="history/export?format=csv" { "The whole trail" } " also has keys, sign-ins and policy loads."
            }
            @for (format, label) in [("csv", "Export CSV"), ("jsonl", "Export JSON Lines")] {
                button.small formaction="history/export-matching" name="format" value=(format) { (label) }
            }
        }
    }
}
