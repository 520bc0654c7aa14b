//! One thing that happened in a conversation, as policies read it.

use std::fmt::Write as _;

use jiff::Timestamp;
use strum::VariantArray as _;

use crate::model::text::{clip, visible};
use crate::model::{Object, PARTS_KEY, Request, Value, json};
use crate::policy::effects::{self, Effect, EffectField};
use crate::policy::values::{FieldValue, Work, cost};

/// The action of what a user said.
pub(crate) const USER_MESSAGE: &str = "user.message";
const NOT_AT_HAND: &str = "not at hand: it was not sent, was too large, or has been erased";

/// A granted request or one of its parts, a message, or a gap.
#[derive(Debug)]
pub(crate) struct PastEvent {
    pub(crate) at: Timestamp,
    /// An object of its fields. `None` for a gap: any number of events of which nothing is known.
    pub(in crate::policy) fields: Option<Value>,
    /// The same with every effect that its commands may also have, if there are any.
    pub(in crate::policy) other_reading: Option<Object>,
    /// What people can find it by.
    id: Box<str>,
}

/// What came of a call.
#[derive(Clone, Debug)]
pub(crate) struct Report {
    pub(crate) ok: bool,
    pub(crate) result: Content,
    pub(crate) reporter: Reporter,
}

/// A result, or a message's words.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Known(Value),
    NotAtHand,
}

/// The holder of the key that reported something.
#[derive(Clone, Debug)]
pub(crate) struct Reporter {
    pub(crate) name: String,
    /// `agent` or `service`.
    pub(crate) role: String,
}

impl Content {
    /// A tool's result. One that is JSON text is parsed.
    pub(crate) fn of_result(result: Value) -> Self {
        Self::Known(result.as_text().and_then(|text| json::parse(text).ok()).unwrap_or(result))
    }
}

impl Reporter {
    /// The service with this name, or else the agent itself.
    pub(crate) fn service_or_agent(service: Option<&str>, agent: &str) -> Self {
        let (name, role) = service.map_or((agent, "agent"), |name| (name, "service"));
        Self { name: name.to_owned(), role: role.to_owned() }
    }
}

impl PastEvent {
    /// The action under which a request is an event. No request can pass for what the user said.
    pub(crate) fn action_for(action: &str) -> &str {
        let upper = |text: &'_ str| -> String {
            text.chars().take(USER_MESSAGE.len() + 1).flat_map(char::to_uppercase).collect()
        };
        if action.starts_with(['u', 'U']) && upper(action) == upper(USER_MESSAGE) {
            "request.user.message"
        } else {
            action
        }
    }

    /// Pays for parsing the stored text of an event. False if the past is too large.
    pub(crate) fn pay_for_text(bytes: usize, work: &Work) -> bool {
        work.spend_on_the_past(cost::EFFECT + bytes * cost::REQUEST_BYTE)
    }

    /// An event for each part of a request with its granted scope, oldest first. `None` if the past is too large.
    pub(crate) fn of_call(
        (id, at): (&str, Timestamp),
        granted: &Request,
        report: Option<&Report>,
        (with_effects, work): (bool, &Work),
    ) -> Option<Vec<Self>> {
        work.spend_on_the_past(granted.size_of_parts().saturating_mul(cost::COPIED_BYTE)).then_some(())?;
        // A result is of one part. A service has seen only the first, and must not be taken to vouch for the rest.
        let of_the_rest = report.filter(|report| report.reporter.role == "agent").map(|report| Report {
            ok: report.ok,
            result: Content::NotAtHand,
            reporter: report.reporter.clone(),
        });
        let reports = [report].into_iter().chain(std::iter::repeat(of_the_rest.as_ref()));
        granted
            .parts()
            .zip(reports)
            .map(|(part, report)| Self::of_part((id, at), &part, report, (with_effects, work)))
            .collect()
    }

    pub(in crate::policy) fn of_part(
        (id, at): (&str, Timestamp),
        part: &Request,
        report: Option<&Report>,
        (with_effects, work): (bool, &Work),
    ) -> Option<Self> {
        let scope = part.scope().iter().filter(|(key, _)| *key != PARTS_KEY);
        let mut fields = Object::from([
            ("action", Self::action_for(part.action()).into()),
            ("resource", part.resource().map_or(Value::Null, Value::from)),
            ("scope", Value::Object(scope.map(|(key, value)| (key, value.clone())).collect())),
        ]);
        report.into_iter().for_each(|report| report.add_to(&mut fields));
        let mut event = Self::of((id, at), Some(fields));
        if with_effects {
            work.spend_on_the_past(effects::cost_of_reading(part)).then_some(())?;
            let (effects, handled) = effects::with_work(part);
            work.spend_on_the_past(handled * cost::HANDLED_BYTE);
            event.add_effects(&effects);
        }
        work.spend_on_the_past(event.fields.as_ref().map_or(0, Value::size)).then_some(event)
    }

    pub(crate) fn of_message((id, at): (&str, Timestamp), words: Content, reporter: Reporter) -> Self {
        let mut fields =
            Object::from([("action", USER_MESSAGE.into()), ("effects", Value::List(Vec::new()))]);
        Report { ok: true, result: words, reporter }.add_to(&mut fields);
        Self::of((id, at), Some(fields))
    }

    pub(crate) fn gap((id, at): (&str, Timestamp)) -> Self {
        Self::of((id, at), None)
    }

    /// Which event this is, in words that hold nothing private.
    pub(crate) fn describe(&self) -> String {
        let field = |name: &str| self.fields.as_ref().and_then(Value::as_object)?.get(name);
        let mut words = match field("action").and_then(Value::as_text) {
            None => return format!("what Sayso does not know of the conversation before {:.0}", self.at),
            Some(USER_MESSAGE) => "the user's message".to_owned(),
            Some(action) => format!("the call of `{}`", visible(&clip(action, 80)).replace('`', "'")),
        };
        // Writing to a `String` cannot fail.
        let _ = write!(words, " at {:.0} ({})", self.at, self.id);
        match (field("ok"), field("result")) {
            (None, _) => words + ", which has not been reported",
            (_, Some(Value::Unknown { .. })) => words + ", whose content is not at hand",
            _ => words,
        }
    }

    /// Whether this is a gap, or an event whose content is not at hand.
    pub(in crate::policy) fn is_incomplete(&self) -> bool {
        let fields = self.fields.as_ref().and_then(Value::as_object);
        fields.is_none_or(|fields| matches!(fields.get("result"), Some(Value::Unknown { .. })))
    }

    fn of((id, at): (&str, Timestamp), fields: Option<Object>) -> Self {
        let dated = |mut fields: Object| {
            fields.insert("at", at.to_string().into());
            Value::Object(fields)
        };
        Self { at, fields: fields.map(dated), other_reading: None, id: id.into() }
    }

    fn add_effects(&mut self, effects: &[Effect]) {
        let Some(Value::Object(fields)) = &mut self.fields else { return };
        let own: Vec<Value> = effects.iter().map(|effect| Value::Object(fields_of(effect))).collect();
        let others: Vec<Value> = effects.iter().flat_map(other_readings_of).map(Value::Object).collect();
        if !others.is_empty() {
            let mut wider = fields.clone();
            wider.insert("effects", Value::List([own.as_slice(), &others].concat()));
            self.other_reading = Some(wider);
        }
        fields.insert("effects", Value::List(own));
    }
}

impl Report {
    /// What a test or a recording says of a call. A result alone means success, and neither means no report.
    pub(crate) fn as_written(ok: Option<bool>, result: Option<Value>, reporter: Reporter) -> Option<Self> {
        let ok = ok.or(result.is_some().then_some(true))?;
        Some(Self { ok, result: result.map_or(Content::NotAtHand, Content::of_result), reporter })
    }

    fn add_to(&self, fields: &mut Object) {
        let Reporter { name, role } = &self.reporter;
        let reporter = Object::from([("name", name.as_str().into()), ("role", role.as_str().into())]);
        fields.insert("ok", Value::Bool(self.ok));
        fields.insert("reporter", Value::Object(reporter));
        fields.insert(
            "result",
            match &self.result {
                Content::Known(result) => result.clone(),
                Content::NotAtHand => Value::Unknown { unknown: NOT_AT_HAND },
            },
        );
    }
}

fn fields_of(effect: &Effect) -> Object {
    let value = |field: EffectField| match effect.find(field) {
        FieldValue::Text(text) => text.into(),
        FieldValue::Bool(flag) => Value::Bool(flag),
        FieldValue::Unclear(unknown) => Value::Unknown { unknown },
        _ => Value::Null,
    };
    EffectField::VARIANTS.iter().map(|&field| (<&str>::from(field), value(field))).collect()
}

fn other_readings_of(effect: &Effect) -> Vec<Object> {
    let others = &effect.other_readings;
    let any_name =
        (!others.name_starts.is_empty()).then_some(Value::Unknown { unknown: "chosen as the command runs" });
    let names =
        others.names.iter().map(|name| name.as_str().into()).chain(any_name).map(|name| ("command", name));
    let does = others.does.iter().map(|&does| ("does", <&str>::from(does).into()));
    let varied = names.chain(does).map(|(key, value)| {
        let mut fields = fields_of(effect);
        fields.insert(key, value);
        fields
    });
    varied.chain(others.effects.iter().map(fields_of)).collect()
}
