//! What a few known calls would do. The model reads no shell: it looks a line up.

use super::request::{Part, Value};

/// Where every line runs.
pub const WORKING_FOLDER: &str = "cwd:/work/app";
const HERE: Place = Place::In("/work/app");
const PROD: Place = Place::In("/srv/prod");
const NOTES: Place = Place::In("/srv/notes");

pub const FILES: [&str; 3] = ["/srv/prod/out.txt", "/srv/notes/a.txt", "/srv/notes/b.txt"];

const GEN: Effect = run("script", "./gen.sh");
const USE_HERE: Effect = file("use", HERE);

pub const LINES: &[Line] = &[
    line("cargo test", &[run("build", "cargo test")]),
    line("./gen.sh", &[GEN, USE_HERE]),
    line("./gen.sh > /srv/prod/out.txt", &[file("write", PROD), GEN, USE_HERE]),
    line("./gen.sh > /srv/notes/a.txt", &[file("write", NOTES), GEN, USE_HERE]),
    line(
        "cat /srv/notes/a.txt > /srv/prod/out.txt",
        &[file("write", PROD), run("utility", "cat"), file("read", NOTES)],
    ),
    line("rm /srv/notes/a.txt", &[run("utility", "rm"), file("delete", NOTES)]),
    line(
        r#"git push origin "$BRANCH""#,
        &[
            file("expand", Place::Nowhere),
            run("code", "git push"),
            run("send", "git push"),
            file("read", HERE),
            USE_HERE,
            file("use", Place::Unclear),
        ],
    ),
    line("git -c a=b push", &[run("code", "git").or("send", "git push"), file("read", HERE), USE_HERE]),
    line(
        "acmectl --env prod deploy",
        &[
            run("send", "acmectl prod").or("send", "acmectl deploy"),
            run("discard", "acmectl prod").or("send", "acmectl deploy"),
            USE_HERE,
        ],
    ),
    Line {
        is_a_case_of: Some("kubectl --context prod"),
        ..line("kubectl --context=prod get pods", &[run("send", "kubectl"), USE_HERE])
    },
];

pub struct Line {
    pub text: &'static str,
    effects: &'static [Effect],
    /// The entry of an `any_command` list that it matches.
    pub is_a_case_of: Option<&'static str>,
}

#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub does: &'static str,
    pub place: Place,
    pub command: Option<&'static str>,
    /// The `does` and `command` of another way to read it.
    other_reading: Option<(&'static str, &'static str)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// The folder that holds the file, or in which the command runs.
    In(&'static str),
    Unclear,
    Nowhere,
}

impl Effect {
    const fn or(self, does: &'static str, command: &'static str) -> Self {
        Self { other_reading: Some((does, command)), ..self }
    }

    pub fn other_reading(&self) -> Option<Self> {
        self.other_reading.map(|(does, command)| run(does, command))
    }
}

const fn line(text: &'static str, effects: &'static [Effect]) -> Line {
    Line { text, effects, is_a_case_of: None }
}

const fn run(does: &'static str, command: &'static str) -> Effect {
    Effect { command: Some(command), ..file(does, HERE) }
}

const fn file(does: &'static str, place: Place) -> Effect {
    Effect { does, place, command: None, other_reading: None }
}

pub fn of(part: &Part) -> Vec<Effect> {
    let folder = || Place::In(part.resource.rsplit_once('/').unwrap().0);
    match part.action {
        "shell.execute" => line_of(part).unwrap().effects.to_vec(),
        "file.read" => vec![file("read", folder())],
        "file.write" => vec![file("write", folder())],
        _ => vec![file("call", Place::Nowhere)],
    }
}

pub fn line_of(part: &Part) -> Option<&'static Line> {
    LINES.iter().find(|line| part.scope.get("command") == Some(&Value::Text(line.text)))
}
