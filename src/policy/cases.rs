//! Policy tests: requests, and the decisions that they should get.

use std::collections::BTreeMap;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use strum::{IntoStaticStr, VariantArray};

use super::decision::DecisionReport;
use super::diagnostic::LoadError;
use super::load::{Fields, Reader};
use super::set::Source;
use super::yaml::{Node, Shape};
use crate::model::{Action, Object, Request, json};

#[derive(Clone, Copy, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
enum CaseKey {
    Name,
    Request,
    Agent,
    Labels,
    Time,
    Decision,
    Policy,
    Scope,
    Doubts,
    Observed,
}

pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) file: String,
    pub(crate) line: usize,
    pub(crate) request: Request,
    pub(crate) agent: Option<String>,
    pub(crate) labels: BTreeMap<String, String>,
    pub(crate) time: Option<SystemTime>,
    decision: Action,
    /// The inner `None` expects the default denial.
    policy: Option<Option<String>>,
    scope: Option<Object>,
    doubts: Option<Vec<String>>,
    observed: Option<Vec<String>>,
}

impl Case {
    /// Each way in which the decision is not the expected one.
    pub(crate) fn differences(&self, report: &DecisionReport) -> Vec<String> {
        let mut differences: Vec<String> = Vec::new();
        let mut differ = |what: &str, expected: String, got: String| {
            differences.push(format!("{what}: expected {expected}, got {got}"));
        };
        if self.decision != report.decision {
            differ("decision", self.decision.to_string(), report.decision.to_string());
        }
        if let Some(policy) = self.policy.as_ref().filter(|&policy| *policy != report.policy) {
            differ("policy", json::to_text(policy), json::to_text(&report.policy));
        }
        if let Some(scope) = self.scope.as_ref().filter(|&scope| *scope != report.scope) {
            differ("scope", json::to_text(scope), json::to_text(&report.scope));
        }
        let doubted: Vec<&String> = report.doubts.iter().map(|doubt| &doubt.policy).collect();
        let observed: Vec<&String> = report.observed.iter().map(|observation| &observation.policy).collect();
        for (what, expected, mut names) in
            [("doubts", &self.doubts, doubted), ("observed", &self.observed, observed)]
        {
            names.sort_unstable();
            if let Some(expected) =
                expected.as_ref().filter(|expected| !expected.iter().eq(names.iter().copied()))
            {
                differ(what, json::to_text(expected), json::to_text(&names));
            }
        }
        differences
    }
}

/// Reads test files. A time with no offset is in `zone`.
pub(crate) fn load(sources: &[Source], zone: &TimeZone) -> Result<Vec<Case>, LoadError> {
    let mut reader = Reader::default();
    let mut cases: Vec<Case> = Vec::new();
    for source in sources {
        for document in reader.open(&source.name, &source.text) {
            for node in reader.items(&document, "tests") {
                cases.extend(read_case(&mut reader, node, zone));
            }
        }
    }
    reader.finish(sources).map(|()| cases)
}

/// RFC 3339, or a date and time in `zone` such as `2030-01-31 18:00`.
pub(crate) fn parse_time(text: &str, zone: &TimeZone) -> Option<SystemTime> {
    let text = text.trim();
    let local = || zone.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    text.parse::<Timestamp>().ok().or_else(local).map(SystemTime::from)
}

fn read_case(reader: &mut Reader, node: &Node, zone: &TimeZone) -> Option<Case> {
    let fields: Fields<CaseKey> = reader.fields(node, "test")?;
    let request = fields
        .require(reader, CaseKey::Request, "add one, such as `request: {action: email.send}`")
        .and_then(|node| read_request(reader, node));
    let decision = fields
        .require(
            reader,
            CaseKey::Decision,
            "add `decision:` with `auto_approve`, `require_approval` or `deny`",
        )
        .and_then(|node| reader.keyword(node, "decision"));
    let name = fields.optional(reader, CaseKey::Name, Reader::name);
    let agent = fields.optional(reader, CaseKey::Agent, Reader::name);
    let labels = fields.optional(reader, CaseKey::Labels, read_labels);
    let time = fields.optional(reader, CaseKey::Time, |reader, node, what| {
        parse_time(reader.text(node, what)?, zone)
            .or_else(|| reader.mismatch(node, what, "a time", "write it like `2030-01-31T18:00:00Z`"))
    });
    let policy = fields.optional(reader, CaseKey::Policy, |reader, node, what| match node.shape {
        Shape::Null => Some(None),
        _ => reader.name(node, what).map(Some),
    });
    let scope = fields.optional(reader, CaseKey::Scope, Reader::object);
    let doubts = fields.optional(reader, CaseKey::Doubts, read_names);
    let observed = fields.optional(reader, CaseKey::Observed, read_names);

    let request = request?;
    Some(Case {
        name: name.unwrap_or_else(|| request.action().to_owned()),
        file: reader.file.to_string(),
        line: node.span.line as usize,
        request,
        agent,
        labels: labels.unwrap_or_default(),
        time,
        decision: decision?,
        policy,
        scope,
        doubts,
        observed,
    })
}

fn read_request(reader: &mut Reader, node: &Node) -> Option<Request> {
    let fields = reader.object(node, "request")?;
    // A server would discard these silently, and the test would prove something else than it says.
    if let Some(claim) = ["agent_id", "agent", "now"].into_iter().find(|&claim| fields.contains_key(claim)) {
        let message = format!("`{claim}` in a request is discarded");
        return reader.fail(
            "invalid_value",
            node.span,
            &message,
            "set `agent`, `labels` or `time` beside `request`",
        );
    }
    match Request::from_fields(&fields) {
        Ok(request) => Some(request),
        Err(error) => reader.fail("invalid_value", node.span, &format!("invalid request: {error}"), ""),
    }
}

fn read_labels(reader: &mut Reader, node: &Node, what: &str) -> Option<BTreeMap<String, String>> {
    let entries = reader.entries(node, what)?;
    let labels = reader.each(entries, |reader, entry| {
        Some((entry.key.to_string(), reader.text(&entry.value, &entry.key)?.to_owned()))
    });
    labels.map(BTreeMap::from_iter)
}

fn read_names(reader: &mut Reader, node: &Node, what: &str) -> Option<Vec<String>> {
    let Shape::List(items) = &node.shape else {
        return reader.mismatch(node, what, "a list of policy names", "");
    };
    let mut names = reader.each(items, |reader, item| reader.name(item, what))?;
    names.sort_unstable();
    Some(names)
}
