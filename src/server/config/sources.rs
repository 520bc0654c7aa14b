//! Where settings come from: flags, variables and the file. A problem is reported at its source.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

use serde_yaml::{Mapping, Value};

use super::environment::Environment;

/// Settings that may hold a credential, by their last key. Each can be read from a file.
const SECRET_KEYS: [&str; 12] = [
    "app_token",
    "bot_token",
    "client_secret",
    "database",
    "password",
    "previous_secrets",
    "secret",
    "signing_secret",
    "smtp_url",
    "token",
    "url",
    "username",
];

/// What a flag or variable says in place of the configuration file.
pub(super) enum Override<'a> {
    Text(&'a str),
    File(&'a str),
    Both,
}

impl Override<'_> {
    pub(super) fn text(&self) -> Result<String, String> {
        match *self {
            Self::Text(text) if text.contains('\u{FFFD}') => Err("is not UTF-8".to_owned()),
            Self::Text(text) => Ok(text.to_owned()),
            Self::File(path) => read_secret(path),
            Self::Both => Err("set one or the other".to_owned()),
        }
    }
}

pub(super) fn is_secret(path: &str) -> bool {
    path.rsplit('.').next().is_some_and(|key| SECRET_KEYS.contains(&key))
}

pub(super) fn read_secret(path: &str) -> Result<String, String> {
    match super::read_file(Path::new(path.trim())) {
        Ok(text) if text.trim().is_empty() => Err(format!("`{path}` is empty")),
        Ok(text) => Ok(text),
        // A path that leads nowhere may be the secret itself, put in the wrong place.
        Err(problem) => Err(format!("{problem}; this must be the path of a file that holds the value")),
    }
}

/// The file, the variables and the flags, with the problems found in them so far.
pub(super) struct Sources {
    file_name: String,
    text: String,
    pub(super) environment: Environment,
    flags: BTreeMap<&'static str, String>,
    /// Each with the path of its setting.
    problems: RefCell<Vec<(String, String)>>,
}

impl Sources {
    pub(super) fn new(
        file_name: String,
        text: String,
        environment: Environment,
        flags: BTreeMap<&'static str, String>,
    ) -> Self {
        Self { file_name, text, environment, flags, problems: RefCell::default() }
    }

    pub(super) fn parse(&self) -> Result<Value, String> {
        let parsed =
            serde_yaml::from_str::<Value>(&self.text).and_then(|mut root| root.apply_merge().map(|()| root));
        parsed.map_err(|error| format!("{}: {error}{}", self.file_name, self.likely_cause(&error)))
    }

    pub(super) fn has_problem_with(&self, path: &str) -> bool {
        self.problems.borrow().iter().any(|(setting, _)| setting == path)
    }

    pub(super) fn into_problems(self) -> Vec<String> {
        self.problems.into_inner().into_iter().map(|(_, problem)| problem).collect()
    }

    /// A hint at what pasting brought in. The parser's own message names none of it.
    fn likely_cause(&self, error: &serde_yaml::Error) -> String {
        if error.to_string().contains("128, expected") {
            return "; put so long a number in quotes".to_owned();
        }
        let cause = |line: &str| match line.trim_start_matches(' ') {
            rest if rest.starts_with('\t') => Some("is indented with a tab; use spaces"),
            rest if rest.starts_with("```") => Some("is a Markdown fence; remove it"),
            rest if rest.contains('\u{A0}') => Some("has a no-break space; use an ordinary one"),
            _ => None,
        };
        let found =
            self.text.lines().zip(1..).find_map(|(line, number): (&str, u32)| Some((number, cause(line)?)));
        found.map(|(number, cause)| format!("; line {number} {cause}")).unwrap_or_default()
    }

    pub(super) fn mapping(&self, path: &str, value: Value) -> Mapping {
        match value {
            Value::Mapping(entries) => return entries,
            Value::Null => {}
            _ => self.report(path, "expected keys with values"),
        }
        Mapping::new()
    }

    pub(super) fn report(&self, path: &str, problem: &str) {
        let place = match self.override_of(path) {
            Some((source, _)) => source,
            None if path.is_empty() => self.file_name.clone(),
            None => format!(
                "{}{}: `{path}`",
                self.file_name,
                self.line_of(path).map_or(String::new(), |line| format!(":{line}"))
            ),
        };
        self.problems
            .borrow_mut()
            .push((path.to_owned(), format!("{}: {problem}", place.trim_start_matches(": "))));
    }

    /// The flag or variable that sets `path`, and its value.
    pub(super) fn override_of(&self, path: &str) -> Option<(String, Override<'_>)> {
        let name = Environment::name_for(path);
        let file_name = format!("{name}_FILE");
        let value = self.environment.setting(&name);
        let file = is_secret(path).then(|| self.environment.setting(&file_name)).flatten();
        match (self.flags.get(path), value, file) {
            (Some(flag), ..) => Some((format!("--{}", path.replace('_', "-")), Override::Text(flag))),
            (_, Some(_), Some(_)) => Some((format!("{name} and {file_name}"), Override::Both)),
            (_, Some(value), None) => Some((name, Override::Text(value))),
            (_, None, Some(file)) => Some((file_name, Override::File(file))),
            (None, None, None) => None,
        }
    }

    /// The line of a setting. `serde_yaml` keeps no positions, so this follows the path's keys down the text.
    fn line_of(&self, path: &str) -> Option<usize> {
        let lines = self.text.lines().map(|line| folded(line.split('#').next().unwrap_or(line)));
        let keys = path.split('.').filter(|key| key.parse::<usize>().is_err());
        let line = keys.map(|key| folded(key) + ":").try_fold(0, |start, key| {
            lines.clone().skip(start).position(|line| line.contains(&key)).map(|offset| start + offset)
        });
        line.map(|index| index + 1)
    }
}

/// The form in which keys and keywords are compared: without letter case and separators.
pub(super) fn folded(text: &str) -> String {
    text.chars().filter(|character| !"-_ \t\"'".contains(*character)).flat_map(char::to_lowercase).collect()
}
