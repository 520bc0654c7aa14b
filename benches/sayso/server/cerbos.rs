//! Cerbos, from its npm package, on loopback with telemetry off.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, ensure};
use sayso::policy::Action;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::free_port;
use super::load::{self, Call, Connection};
use super::process::{Server, scratch, until};
use crate::scan::Scan;
use crate::workload::{Rule, Test, Workload};

const PACKAGE: &str = "@cerbos/cerbos-linux-x64";
const VERSION: &str = "0.55.0";

pub struct Cerbos {
    pub server: Server,
    _folder: TempDir,
}

/// Starts Cerbos with the workload, and checks that it allows just what the scan auto-approves.
pub async fn start(workload: &Workload) -> anyhow::Result<Cerbos> {
    let (program, folder, port) = (install()?, scratch()?, free_port());
    let policies = folder.path().join("policies");
    fs::create_dir(&policies)?;
    let actions: BTreeSet<&str> =
        workload.requests.iter().filter_map(|request| request.get("action")?.as_str()).collect();
    for action in actions {
        fs::write(policies.join(format!("{action}.json")), policy(action, &workload.rules).to_string())?;
    }
    let config = json!({
        "server": {"httpListenAddr": format!("127.0.0.1:{port}"), "grpcListenAddr": format!("127.0.0.1:{}", free_port()), "metricsEnabled": false},
        "storage": {"driver": "disk", "disk": {"directory": policies, "watchForChanges": false}},
        "telemetry": {"disabled": true},
    });
    fs::write(folder.path().join("config.yaml"), serde_yaml::to_string(&config)?)?;
    let mut command = Command::new(program);
    command.args(["server", "--config=config.yaml", "--log-level=error"]).current_dir(folder.path());
    let server =
        Server::start(command.env_clear().env("CERBOS_NO_TELEMETRY", "1"), port, folder.path()).await?;

    let health = load::get("/_cerbos/health", "");
    until("Cerbos is ready", async || Ok(Connection::open(port).await?.json(&health).await.is_ok())).await?;
    let (scan, mut connection) = (Scan::new(&workload.rules)?, Connection::open(port).await?);
    for request in &workload.requests {
        let allows = connection.json(&check(request)).await?.pointer("/results/0/actions/do")
            == Some(&json!("EFFECT_ALLOW"));
        ensure!(allows == scan.approves(request), "Cerbos and the scan differ on {request}");
    }
    Ok(Cerbos { server, _folder: folder })
}

pub fn check(request: &Value) -> Call {
    let resource = json!({"kind": request.get("action"), "id": "1", "attr": request});
    let body = json!({"principal": {"id": "agent", "roles": ["agent"]}, "resources": [{"actions": ["do"], "resource": resource}]});
    load::post("/api/check/resources", "none", &body)
}

fn install() -> anyhow::Result<std::path::PathBuf> {
    let prefix = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cerbos");
    let program = prefix.join("node_modules").join(PACKAGE).join("cerbos-linux-x64");
    if !program.exists() {
        let mut npm = Command::new("npm");
        npm.args([
            "install",
            "--no-audit",
            "--no-fund",
            "--ignore-scripts",
            &format!("{PACKAGE}@{VERSION}"),
            "--prefix",
        ])
        .arg(prefix);
        ensure!(npm.output().context("cannot run npm")?.status.success(), "npm could not install {PACKAGE}");
    }
    Ok(program)
}

/// Cerbos has no priorities. Its fastest form is one policy for each action, holding one expression
/// that stops at the first match among only the rules that could apply.
fn policy(action: &str, rules: &[Rule]) -> Value {
    let step = |rule: &Rule| format!("({}) ? {} : ", condition(rule), rule.action == Action::AutoApprove);
    let chain: String = rules.iter().filter(|rule| rule.could_apply_to(action)).map(step).collect();
    let rule = json!({"actions": ["do"], "roles": ["agent"], "effect": "EFFECT_ALLOW", "condition": {"match": {"expr": chain + "false"}}});
    json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": {"version": "default", "resource": action, "rules": [rule]}})
}

fn condition(rule: &Rule) -> String {
    let clause = |(path, test): &(&str, Test)| match test {
        Test::Equals(text) => format!("R.attr.{path} == {text:?}"),
        Test::In(texts) => format!("R.attr.{path} in {texts:?}"),
        Test::LessThan(limit) => format!("R.attr.{path} < {limit}.0"),
        Test::StartsWith(text) => format!("R.attr.{path}.startsWith({text:?})"),
        Test::EndsWith(text) => format!("R.attr.{path}.endsWith({text:?})"),
        // Text functions, which are cheaper there than a pattern.
        Test::Matches { glob, .. } => match glob.split('*').collect::<Vec<&str>>().as_slice() {
            [start, end] => format!("R.attr.{path}.startsWith({start:?}) && R.attr.{path}.endsWith({end:?})"),
            parts => format!("R.attr.{path}.contains({:?})", parts.concat()),
        },
    };
    let clauses: Vec<String> = rule.tests.iter().filter(|(path, _)| *path != "action").map(clause).collect();
    if clauses.is_empty() { "true".to_owned() } else { clauses.join(" && ") }
}
