//! The time and peak memory of each reader of agents' text, at one size and at ten times it, as whole processes.

use std::fs::{self, File};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context as _, ensure};
use serde_json::{Value, json};

use super::median;
use super::process::{Sayso, Store, binary};
use crate::table::{Table, Target};

const ROUNDS: usize = 5;
const MAX_MIB: f64 = 150.0;
const PACK: &str = include_str!("../../../packs/coding-agent/coding-agent.yaml");
const ALLOW_ALL: &str = "{name: All, conditions: {}, action: auto_approve}";

/// How an input reaches its reader.
#[derive(Clone, Copy)]
enum Route {
    /// `sayso eval` of a request, under the coding pack.
    Pack,
    /// `sayso eval` of a text, under one policy with this test.
    Operator(&'static str),
    Hook,
    /// `sayso mcp`, from its client.
    Client,
    /// `sayso mcp`, from its server.
    Server,
}

/// What is measured, the route, the smaller size, the input of a size, and the texts of which the output must have one.
type Case = (&'static str, Route, usize, fn(usize) -> String, &'static str);

const APPROVED: &str = "auto_approve";
/// Asked about, or denied as too large to decide.
const HELD: &str = "require_approval|too large";

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("Shell line: 10 commands", Route::Operator("{every_command: [git status]}"), 10, |n| "git status -s; ".repeat(n), APPROVED),
    ("Effects: 20 files", Route::Pack, 20, |n| shell("/app", &format!("cat{}", files(n))), APPROVED),
    ("Path: 10 folders", Route::Operator("{within: /data}"), 10, |n| format!("/data{}", "/a b".repeat(n)), APPROVED),
    ("Glob: 10 folders", Route::Operator("{glob: '/data/**/*.csv'}"), 10, |n| format!("/data{}.csv", "/a".repeat(n)), APPROVED),
    ("Addresses: 10", Route::Operator("{every_address: ['@example.com']}"), 10, |n| "Desk <a@example.com>, ".repeat(n), APPROVED),
    ("Hook event: a write of 50 KB", Route::Hook, 50_000, |n| event("Write", json!({"file_path": "a", "content": "a".repeat(n)})), "\"allow\""),
    ("Gateway call: 1,000 rows", Route::Client, 1_000, |n| call(&rows(n)), "tools/call"),
    ("Gateway result: an image of 2 MB", Route::Server, 2_000_000, |n| result(&format!("\"{}\"", "A".repeat(n))), "\"result\""),
    ("Hostile: a 100 KB folder and 500 files", Route::Pack, 50_000, |n| shell(&"/a".repeat(n), &format!("cat{}", files(500))), HELD),
    ("Hostile: a 400-byte folder and 600 files", Route::Pack, 200, |n| shell(&"/a".repeat(n), &format!("cat{}", files(600))), HELD),
    ("Hostile: a 10 KB variable in 400 rounds", Route::Pack, 400, |n| shell("/app", &format!("v={}; for f in{}; do cat $v; done", "a".repeat(25 * n), files(n))), HELD),
    ("Hostile: 400 folders for 400 `{}`", Route::Pack, 400, |n| shell("/app", &format!("find{} -exec cat{} \\;", files(n), " {}".repeat(n))), HELD),
    ("Hostile: a 20 KB `cd` and 500 files, to the hook", Route::Hook, 10_000, |n| event("Bash", json!({"command": format!("cd {}; cat{}", "/a".repeat(n), files(500))})), "too large"),
    ("Hostile: 1 MB of small objects, to the hook", Route::Hook, 125_000, |n| event("a", json!("ROWS")).replace("\"ROWS\"", &rows(n)), "too large"),
    ("Hostile: the same from the gateway's client", Route::Client, 125_000, |n| call(&rows(n)), "too large"),
    ("Hostile: the same from its server", Route::Server, 125_000, |n| result(&rows(n)), "\"result\""),
    ("Hostile: 40 MB from its server, with no line end", Route::Server, 40_000_000, |n| "A".repeat(n), "too large"),
];

pub async fn run(table: &mut Table) -> anyhow::Result<()> {
    let sayso = Sayso::start(Store::Sqlite, ALLOW_ALL).await?;
    for &(name, route, size, input, expected) in CASES {
        let measure = |size| measure(&sayso, route, &input(size), expected).context(name);
        let ((ms, mib), (more_ms, more_mib)) = (measure(size)?, measure(10 * size)?);
        table.compare(
            &format!("{name}, and ten times that: peak MiB"),
            &format!("{ms:.0} ms, {mib:.0} MiB; {more_ms:.0} ms, {more_mib:.0} MiB"),
            mib.max(more_mib),
            Target::AtMost(MAX_MIB),
        );
    }
    Ok(())
}

/// The median milliseconds, and the highest peak in MiB.
fn measure(sayso: &Sayso, route: Route, input: &str, expected: &str) -> anyhow::Result<(f64, f64)> {
    let path = |name: &str| sayso.folder.path().join(name);
    let eval = ["eval", "--json", "--policies", "tested.yaml"].as_slice();
    let (arguments, input) = match route {
        Route::Pack => {
            fs::write(path("tested.yaml"), PACK)?;
            (eval, input.to_owned())
        }
        Route::Operator(test) => {
            fs::write(
                path("tested.yaml"),
                format!("{{name: p, action: auto_approve, conditions: {{scope.x: {test}}}}}"),
            )?;
            (eval, json!({"action": "a", "scope": {"x": input}}).to_string())
        }
        Route::Hook => (["hook", "claude-code"].as_slice(), input.to_owned()),
        Route::Client => (["mcp", "--name", "db", "--", "cat"].as_slice(), input.to_owned()),
        Route::Server => {
            fs::write(path("result"), input)?;
            (["mcp", "--name", "db", "--", "sh", "-c", "read -r line; cat result"].as_slice(), call("1"))
        }
    };
    fs::write(path("input"), input)?;
    let (mut times, mut peak) = (Vec::new(), 0.0_f64);
    for _ in 0..ROUNDS {
        // A process that has ended has no peak under `/proc`.
        let mut command = Command::new("time");
        command.args(["--quiet", "--format=%M", "--output=peak"]).arg(binary()).args(arguments);
        command
            .env("SAYSO_URL", format!("http://127.0.0.1:{}", sayso.server.port))
            .env("SAYSO_KEY", &sayso.agent);
        command.current_dir(sayso.folder.path()).stdin(File::open(path("input"))?);
        let start = Instant::now();
        let output = command.output().context("cannot run GNU `time`")?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
        let said = String::from_utf8([output.stderr, output.stdout].concat())?;
        ensure!(expected.split('|').any(|text| said.contains(text)), "no `{expected}` in: {said:.500}");
        peak = peak.max(fs::read_to_string(path("peak"))?.trim().parse::<f64>()? / 1024.0);
    }
    Ok((median(times), peak))
}

fn files(count: usize) -> String {
    (0..count).map(|number| format!(" f{number}")).collect()
}

fn rows(count: usize) -> String {
    format!("[{}{{}}]", r#"{"a":1},"#.repeat(count))
}

fn shell(folder: &str, line: &str) -> String {
    let context = json!({"project": "/app", "home": "/home/me"});
    json!({"action": "shell.execute", "resource": format!("cwd:{folder}"), "scope": {"command": line}, "context": context}).to_string()
}

fn event(tool: &str, input: Value) -> String {
    json!({"tool_name": tool, "tool_input": input, "cwd": "/app"}).to_string()
}

fn call(rows: &str) -> String {
    format!(
        r#"{{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{{"name":"a","arguments":{{"rows":{rows}}}}}}}"#
    ) + "\n"
}

fn result(content: &str) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":1,"result":{{"content":{content}}}}}"#) + "\n"
}
