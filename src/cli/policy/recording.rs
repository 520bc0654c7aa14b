//! The lines that `sayso eval` reads: requests and, in a recorded conversation, their outcomes, messages and gaps.
//!
//! A request may have any field of its own, so the other kinds of line are told by having no `action`.

use std::time::SystemTime;

use anyhow::{Context, bail, ensure};
use jiff::tz::TimeZone;

use crate::model::{Object, Value, json};
use crate::policy::{Content, Notice, Report, Reporter, Request, Sequel, cases};

/// The key that makes each kind of line, with those that only that kind may have.
const KINDS: [(&str, &[&str]); 3] =
    [("request", &["approved", "ok", "result"]), ("message", &[]), ("gap", &[])];
const SHARED_KEYS: [&str; 4] = ["agent_id", "now", "session", "reporter"];

/// What a line says has happened.
pub(super) enum Line {
    Call(Request, Sequel),
    Notice { session: String, notice: Notice },
}

/// Reads a line that stands alone, and gives it to `agent`.
pub(super) fn read_request(text: &str, agent: &str) -> anyhow::Result<(String, Line)> {
    match Request::parse(text) {
        Ok(request) => Ok((agent.to_owned(), Line::Call(request, Sequel::default()))),
        Err(error) => match json::parse(text).ok().as_ref().and_then(Value::as_object).and_then(kind_of) {
            Some((kind, _)) => bail!("{error}; to play a line with `{kind}`, pass `--stateful`"),
            None => Err(error.into()),
        },
    }
}

/// Reads one line of a series, with its agent, and moves the clock to its time. The clock starts at `start`.
pub(super) fn read(
    text: &str,
    usual_agent: &str,
    clock: &mut Option<SystemTime>,
    (start, zone): (SystemTime, &TimeZone),
) -> anyhow::Result<(String, Line)> {
    let Ok(Value::Object(fields)) = json::parse(text) else { return read_request(text, usual_agent) };
    let agent = text_at(&fields, "agent_id")?.unwrap_or(usual_agent);
    let line = match kind_of(&fields) {
        Some(kind) => read_event(&fields, kind, agent)?,
        None => Line::Call(Request::parse(text)?, Sequel::default()),
    };
    *clock = Some(time_of_line(&fields, *clock, zone)?.unwrap_or(start));
    Ok((agent.to_owned(), line))
}

fn kind_of(fields: &Object) -> Option<(&'static str, &'static [&'static str])> {
    KINDS.into_iter().find(|(kind, _)| fields.contains_key(kind) && !fields.contains_key("action"))
}

fn read_event(fields: &Object, (kind, own_keys): (&str, &[&str]), agent: &str) -> anyhow::Result<Line> {
    if let Some(key) =
        fields.keys().find(|key| *key != kind && !own_keys.contains(key) && !SHARED_KEYS.contains(key))
    {
        bail!("`{key}` cannot stand beside `{kind}`");
    }
    let session = text_at(fields, "session")?.filter(|session| !session.is_empty());
    let reporter = Reporter::service_or_agent(text_at(fields, "reporter")?, agent);
    let notice = match kind {
        "request" => {
            let request =
                fields.get(kind).and_then(Value::as_object).context("`request` must be an object")?;
            if let Some(key) = ["agent_id", "now"].into_iter().find(|key| request.contains_key(key)) {
                bail!("`{key}` goes beside `request`, and not in it");
            }
            let sequel = Sequel {
                is_approved: flag_at(fields, "approved")? == Some(true),
                report: Report::as_written(flag_at(fields, "ok")?, fields.get("result").cloned(), reporter),
            };
            return Ok(Line::Call(cases::request_in(session, request.clone())?, sequel));
        }
        "message" => {
            let words = text_at(fields, kind)?.map_or(Content::NotAtHand, |text| Content::Known(text.into()));
            Notice::Message(words, reporter)
        }
        _ if flag_at(fields, kind)? == Some(true) => Notice::Gap,
        _ => bail!("`gap` must be `true`"),
    };
    let session = session.with_context(|| format!("a {kind} needs a `session`"))?;
    Ok(Line::Notice { session: session.to_owned(), notice })
}

fn text_at<'f>(fields: &'f Object, key: &str) -> anyhow::Result<Option<&'f str>> {
    let read = |value: &'f Value| value.as_text().with_context(|| format!("`{key}` is {value}, not text"));
    fields.get(key).filter(|value| !value.is_null()).map(read).transpose()
}

fn flag_at(fields: &Object, key: &str) -> anyhow::Result<Option<bool>> {
    match fields.get(key) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::Bool(flag)) => Ok(Some(*flag)),
        Some(value) => bail!("`{key}` is {value}, not `true` or `false`"),
    }
}

/// The time that a line gives under `now`, which is no part of a request, or else the clock's.
fn time_of_line(
    fields: &Object,
    clock: Option<SystemTime>,
    zone: &TimeZone,
) -> anyhow::Result<Option<SystemTime>> {
    let Some(written) = fields.get("now").filter(|written| !written.is_null()) else { return Ok(clock) };
    let time = (written.as_text().and_then(|text| cases::parse_time(text, zone)))
        .with_context(|| format!("`now` is {written}; write a time like \"2030-01-31T18:00:00Z\""))?;
    ensure!(
        Some(time) >= clock,
        "`now` is {written}, which is before `--now` or an earlier line; put the oldest first"
    );
    Ok(Some(time))
}
