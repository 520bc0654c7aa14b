//! What a few known calls would do. The model reads no shell: it looks a line up.

use super::request::{Part, Value};

/// Where every line runs.
pub const WORKING_FOLDER: &str = "cwd:/work/app";
const HERE: Option<&str> = Some("/work/app");
const PROD: Option<&str> = Some("/srv/prod");
const NOTES: Option<&str> = Some("/srv/notes");

pub const FILES: [&str; 3] = ["/srv/prod/out.txt", "/srv/notes/a.txt", "/srv/notes/b.txt"];

pub const LINES: &[Line] = &[
    line("cargo test", &[run("build", "cargo test")]),
    line("./gen.sh", &[run("script", "./gen.sh"), file("use", HERE)]),
    line(
        "./gen.sh > /srv/prod/out.txt",
        &[file("write", PROD), run("script", "./gen.sh"), file("use", HERE)],
    ),
    line(
        "./gen.sh > /srv/notes/a.txt",
        &[file("write", NOTES), run("script", "./gen.sh"), file("use", HERE)],
    ),
    line(
        "cat /srv/notes/a.txt > /srv/prod/out.txt",
        &[file("write", PROD), run("utility", "cat"), file("read", NOTES)],
    ),
    line("rm /srv/notes/a.txt", &[run("utility", "rm"), file("delete", NOTES)]),
    line("git push", &[run("send", "git push"), file("read", HERE)]),
];

pub struct Line {
    pub text: &'static str,
    effects: &'static [Effect],
}

#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub does: &'static str,
    /// The folder that holds the file, or in which the command runs.
    pub folder: Option<&'static str>,
    /// The command, or the action of a `call`.
    pub name: Option<&'static str>,
}

const fn line(text: &'static str, effects: &'static [Effect]) -> Line {
    Line { text, effects }
}

const fn run(does: &'static str, command: &'static str) -> Effect {
    Effect { does, folder: HERE, name: Some(command) }
}

const fn file(does: &'static str, folder: Option<&'static str>) -> Effect {
    Effect { does, folder, name: None }
}

pub fn of(part: &Part) -> Vec<Effect> {
    let folder = || part.resource.rsplit_once('/').map(|(folder, _)| folder);
    match part.action {
        "shell.execute" => line_of(part).unwrap().effects.to_vec(),
        "file.read" => vec![file("read", folder())],
        "file.write" => vec![file("write", folder())],
        action => vec![Effect { does: "call", folder: None, name: Some(action) }],
    }
}

fn line_of(part: &Part) -> Option<&'static Line> {
    LINES.iter().find(|line| part.scope.get("command") == Some(&Value::Text(line.text)))
}
