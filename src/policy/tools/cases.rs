//! Policy tests: requests, alone or as steps of a conversation, and the decisions that they should get.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use strum::{IntoStaticStr, VariantArray};

use super::report::DecisionReport;
use crate::model::{Action, InvalidRequest, Object, Request, Value, json};
use crate::policy::decide::{Notice, Sequel};
use crate::policy::subject::{Content, Report, Reporter};
use crate::policy::yaml::{Fields, Keyword as _, LoadError, Node, Reader, Shape, Source};

/// The keys of a test, or of one of its steps.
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
    Steps,
    After,
    Repeat,
    Approved,
    Session,
    Ok,
    Result,
    Reporter,
    Message,
    Gap,
}

/// Who asks, unless a test or a command says.
pub(crate) const DEFAULT_AGENT: &str = "agent";

/// What a test with `steps` may say for all of them.
const SHARED_KEYS: [CaseKey; 6] =
    [CaseKey::Name, CaseKey::Agent, CaseKey::Labels, CaseKey::Time, CaseKey::Session, CaseKey::Steps];
/// What makes sense only where there is an earlier or a later step.
const STEP_KEYS: [CaseKey; 8] = [
    CaseKey::After,
    CaseKey::Repeat,
    CaseKey::Approved,
    CaseKey::Ok,
    CaseKey::Result,
    CaseKey::Reporter,
    CaseKey::Message,
    CaseKey::Gap,
];
/// What may stand beside a `message` or a `gap`.
const NOTICE_KEYS: [CaseKey; 6] =
    [CaseKey::Name, CaseKey::Agent, CaseKey::Time, CaseKey::After, CaseKey::Session, CaseKey::Reporter];
const MAX_REPEATS: i64 = 100_000;

/// One test.
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) file: String,
    pub(crate) line: usize,
    /// Whether it was written as `steps`, which start from no history and meet limits. A lone request ignores limits.
    pub(crate) keeps_state: bool,
    pub(crate) steps: Vec<CaseStep>,
}

/// Who asks, and when.
#[derive(Clone, Default)]
pub(crate) struct Circumstances {
    agent: Option<String>,
    session: Option<String>,
    pub(crate) labels: BTreeMap<String, String>,
    pub(crate) time: Option<SystemTime>,
}

impl Circumstances {
    pub(crate) fn agent(&self) -> &str {
        self.agent.as_deref().unwrap_or(DEFAULT_AGENT)
    }
}

/// One thing that happens in a test.
pub(crate) struct CaseStep {
    pub(crate) name: Option<String>,
    pub(crate) line: usize,
    /// With no time, it follows the step before by `after`.
    pub(crate) circumstances: Circumstances,
    pub(crate) after: Duration,
    pub(crate) kind: StepKind,
}

/// What a step is.
pub(crate) enum StepKind {
    Call(Box<Call>),
    Notice { session: String, notice: Notice },
}

/// A request, what is expected of it and what becomes of it.
pub(crate) struct Call {
    pub(crate) request: Request,
    pub(crate) repeat: u32,
    pub(crate) sequel: Sequel,
    decision: Action,
    /// The inner `None` expects the default denial.
    policy: Option<Option<String>>,
    scope: Option<Object>,
    doubts: Option<Vec<String>>,
    observed: Option<Vec<String>>,
}

impl Call {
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

/// Reads RFC 3339, or a date and time in `zone` such as `2030-01-31 18:00`.
pub(crate) fn parse_time(text: &str, zone: &TimeZone) -> Option<SystemTime> {
    let text = text.trim();
    let local = || zone.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    text.parse::<Timestamp>().ok().or_else(local).map(crate::model::duration::system_time)
}

/// The request with these fields, in this session unless it names its own.
pub(crate) fn request_in(session: Option<&str>, mut fields: Object) -> Result<Request, InvalidRequest> {
    if let Some(session) = session {
        if fields.get("context").is_none_or(Value::is_null) {
            fields.insert("context", Value::Object(Object::new()));
        }
        if let Some(Value::Object(context)) = fields.get_mut("context")
            && !context.contains_key("session")
        {
            context.insert("session", session.into());
        }
    }
    Request::from_fields(&fields)
}

fn read_case(reader: &mut Reader, node: &Node, zone: &TimeZone) -> Option<Case> {
    let fields: Fields<CaseKey> = reader.fields(node, "test")?;
    let listed = fields.get(CaseKey::Steps);
    let mut name = None;
    let steps = match listed {
        Some(listed) => {
            let help =
                "beside `steps` go only `name`, `agent`, `labels`, `time` and `session`; move it into a step";
            refuse_keys(reader, &fields, |key| !SHARED_KEYS.contains(&key), help);
            name = fields.optional(reader, CaseKey::Name, Reader::name);
            let shared = read_circumstances(reader, &fields, Circumstances::default(), zone);
            read_steps(reader, listed, shared, zone)?
        }
        None => {
            refuse_keys(reader, &fields, |key| STEP_KEYS.contains(&key), "it belongs to an item of `steps`");
            vec![read_step(reader, (node, &fields), Circumstances::default(), zone)?]
        }
    };
    let first = steps.iter().find_map(|step| match &step.kind {
        StepKind::Call(call) => Some((&step.name, call.request.action())),
        StepKind::Notice { .. } => None,
    });
    let Some((first_name, action)) = first else {
        return reader.fail(
            "invalid_value",
            node.span,
            "this test decides nothing",
            "add a step with a `request`",
        );
    };
    Some(Case {
        name: name.or_else(|| first_name.clone()).unwrap_or_else(|| action.to_owned()),
        file: reader.file.to_string(),
        line: node.span.line as usize,
        keeps_state: listed.is_some(),
        steps,
    })
}

/// Gives each step its time, if the test has one.
fn read_steps(
    reader: &mut Reader,
    listed: &Node,
    shared: Circumstances,
    zone: &TimeZone,
) -> Option<Vec<CaseStep>> {
    let (mut clock, mut is_first) = (shared.time, true);
    reader.one_or_more(listed, "steps", |reader, node| {
        let fields: Fields<CaseKey> = reader.fields(node, "step")?;
        refuse_keys(reader, &fields, |key| key == CaseKey::Steps, "a step is one request");
        let follows_another = !std::mem::take(&mut is_first);
        let mut step =
            read_step(reader, (node, &fields), Circumstances { time: None, ..shared.clone() }, zone)?;
        let (problem, help) = match (step.circumstances.time, clock) {
            (Some(_), _) if !step.after.is_zero() => ("a step has both `time` and `after`", "keep one"),
            (Some(time), Some(clock)) if time < clock => {
                ("this step's `time` is before the step above", "put the steps in order")
            }
            (Some(_), None) if follows_another => (
                "this step has a `time`, and those before it have none",
                "give the test a `time` to start at",
            ),
            (own, _) => {
                clock = own.or(clock.map(|clock| clock + std::mem::take(&mut step.after)));
                step.circumstances.time = clock;
                return Some(step);
            }
        };
        reader.fail("invalid_value", node.span, problem, help)
    })
}

fn refuse_keys(
    reader: &mut Reader,
    fields: &Fields<CaseKey>,
    is_refused: impl Fn(CaseKey) -> bool,
    help: &str,
) {
    for &key in CaseKey::VARIANTS.iter().filter(|&&key| is_refused(key)) {
        if let Some(entry) = fields.entry(key) {
            reader.fail::<()>(
                "unknown_key",
                entry.key_span,
                &format!("`{}` cannot stand here", key.spelling()),
                help,
            );
        }
    }
}

fn read_circumstances(
    reader: &mut Reader,
    fields: &Fields<CaseKey>,
    usual: Circumstances,
    zone: &TimeZone,
) -> Circumstances {
    Circumstances {
        agent: fields.optional(reader, CaseKey::Agent, Reader::name).or(usual.agent),
        session: fields.optional(reader, CaseKey::Session, Reader::name).or(usual.session),
        labels: fields.optional(reader, CaseKey::Labels, read_labels).unwrap_or(usual.labels),
        time: fields.optional(reader, CaseKey::Time, |reader, node, what| {
            parse_time(reader.text(node, what)?, zone)
                .or_else(|| reader.mismatch(node, what, "a time", "write it like `2030-01-31T18:00:00Z`"))
        }),
    }
}

fn read_step(
    reader: &mut Reader,
    (node, fields): (&Node, &Fields<CaseKey>),
    usual: Circumstances,
    zone: &TimeZone,
) -> Option<CaseStep> {
    let name = fields.optional(reader, CaseKey::Name, Reader::name);
    let circumstances = read_circumstances(reader, fields, usual, zone);
    let after = fields.optional(reader, CaseKey::After, Reader::duration).unwrap_or_default();
    let service = fields.optional(reader, CaseKey::Reporter, Reader::name);
    let reporter = Reporter::service_or_agent(service.as_deref(), circumstances.agent());
    let session = circumstances.session.as_deref();
    let kind = match [CaseKey::Message, CaseKey::Gap].into_iter().find(|&key| fields.entry(key).is_some()) {
        None => StepKind::Call(Box::new(read_call(reader, fields, session, reporter)?)),
        Some(key) => {
            let notice = read_notice(reader, fields, key, reporter)?;
            let Some(session) = session else {
                let message = format!("a {} belongs to a conversation", key.spelling());
                return reader.fail("missing_key", node.span, &message, "give the test a `session`");
            };
            StepKind::Notice { session: session.to_owned(), notice }
        }
    };
    Some(CaseStep { name, line: node.span.line as usize, circumstances, after, kind })
}

fn read_notice(
    reader: &mut Reader,
    fields: &Fields<CaseKey>,
    key: CaseKey,
    reporter: Reporter,
) -> Option<Notice> {
    let help = "a step is one request, one message or one gap";
    refuse_keys(reader, fields, |other| other != key && !NOTICE_KEYS.contains(&other), help);
    let node = fields.get(key)?;
    Some(match (key, &node.shape) {
        (CaseKey::Gap, _) => match reader.flag(node, "gap")? {
            true => Notice::Gap,
            false => return reader.mismatch(node, "gap", "`true`", "for no gap, remove the step"),
        },
        (_, Shape::Null) => Notice::Message(Content::NotAtHand, reporter),
        _ => Notice::Message(Content::Known(reader.text(node, "message")?.into()), reporter),
    })
}

fn read_call(
    reader: &mut Reader,
    fields: &Fields<CaseKey>,
    session: Option<&str>,
    reporter: Reporter,
) -> Option<Call> {
    let request = fields
        .require(reader, CaseKey::Request, "add one, such as `request: {action: email.send}`")
        .and_then(|node| read_request(reader, node, session));
    let decision = fields
        .require(
            reader,
            CaseKey::Decision,
            "add `decision:` with `auto_approve`, `require_approval` or `deny`",
        )
        .and_then(|node| reader.keyword(node, "decision"));
    let repeat = fields.optional(reader, CaseKey::Repeat, |reader, node, what| {
        reader.integer(node, what, 1..=MAX_REPEATS)?.try_into().ok()
    });
    let is_approved = fields.optional(reader, CaseKey::Approved, |reader, node, what| match decision {
        Some(Action::AutoApprove | Action::Deny) => {
            let message = "`approved` is a person's answer, and this step expects no person to be asked";
            reader.fail("invalid_value", node.span, message, "remove it, or expect `require_approval`")
        }
        _ => reader.flag(node, what),
    });
    let is_approved = is_approved == Some(true);
    if decision.is_some_and(|decision| decision != Action::AutoApprove) && !is_approved {
        let help = "only a granted call has an outcome; if a person grants this one, add `approved: true`";
        refuse_keys(reader, fields, |key| matches!(key, CaseKey::Ok | CaseKey::Result), help);
    }
    let ok = fields.optional(reader, CaseKey::Ok, Reader::flag);
    let result = fields.optional(reader, CaseKey::Result, |reader, node, _| reader.value(node));
    let policy = fields.optional(reader, CaseKey::Policy, |reader, node, what| match node.shape {
        Shape::Null => Some(None),
        _ => reader.name(node, what).map(Some),
    });
    let scope = fields.optional(reader, CaseKey::Scope, Reader::object);
    let doubts = fields.optional(reader, CaseKey::Doubts, read_names);
    let observed = fields.optional(reader, CaseKey::Observed, read_names);

    Some(Call {
        request: request?,
        repeat: repeat.unwrap_or(1),
        sequel: Sequel { is_approved, report: Report::as_written(ok, result, reporter) },
        decision: decision?,
        policy,
        scope,
        doubts,
        observed,
    })
}

fn read_request(reader: &mut Reader, node: &Node, session: Option<&str>) -> Option<Request> {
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
    match request_in(session, fields) {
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
