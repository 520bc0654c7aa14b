//! The hook under the real hosts: fresh from npm, with a scratch home, a made-up key and no network but loopback.

mod agent_sdk;
mod model;

use std::path::{Path, PathBuf};
use std::process::Stdio;

use model::Model;
use serde_json::{Value, json};
use tokio::process::Command;

use super::stage::{Stage, Who::*, id};
use crate::support::{Ran, npm_install};

const ISOLATED: &str = "IN_OWN_NETWORK";
const POLICIES: &str = "
- {name: Routine, conditions: {scope.command: {ends_with: routine}}, action: auto_approve}
- {name: Forbidden, description: Not that one., conditions: {scope.command: {ends_with: forbidden}}, action: deny}
- {name: Others, conditions: {}, action: require_approval}";

struct Host {
    name: &'static str,
    /// Below `node_modules`, with `ARCH` for this machine's.
    program: &'static str,
    arguments: &'static [&'static str],
    /// With `MODEL` for the model's address.
    variables: &'static [(&'static str, &'static str)],
    /// Below the home folder. `PROJECT` stands for the project's path.
    files: &'static [(&'static str, &'static str)],
    /// The shell tool, and its argument.
    shell: (&'static str, &'static str),
}

impl Host {
    fn path(&self) -> PathBuf {
        let arch = if cfg!(target_arch = "aarch64") { "arm64" } else { "x64" };
        packages().join("node_modules").join(self.program.replace("ARCH", arch))
    }
}

const CLAUDE_CODE: Host = Host {
    name: "claude-code",
    program: "@anthropic-ai/claude-code-linux-ARCH/claude",
    arguments: &["-p", "go"],
    variables: &[
        ("ANTHROPIC_BASE_URL", "MODEL"),
        ("ANTHROPIC_API_KEY", "made-up"),
        ("CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC", "1"),
    ],
    files: &[],
    shell: ("Bash", "command"),
};

const CODEX: Host = Host {
    name: "codex",
    program: "@openai/codex/bin/codex.js",
    arguments: &["exec", "--skip-git-repo-check", "--sandbox", "danger-full-access", "go"],
    variables: &[("MADE_UP_KEY", "made-up")],
    files: &[(
        ".codex/config.toml",
        "model = 'gpt-5.5'\nmodel_provider = 'scripted'\ncheck_for_update_on_startup = false\nanalytics.enabled = false\n\
         features = {plugins = false, apps = false, daemon_auto_start = false}\n\
         model_providers.scripted = {name = 'scripted', base_url = 'MODEL/v1', env_key = 'MADE_UP_KEY', wire_api = 'responses'}\n",
    )],
    shell: ("exec_command", "cmd"),
};

const GEMINI: Host = Host {
    name: "gemini",
    program: "@google/gemini-cli/bundle/gemini.js",
    arguments: &["--model", "gemini-2.5-pro", "--approval-mode", "yolo", "--prompt", "go"],
    variables: &[
        ("GOOGLE_GEMINI_BASE_URL", "MODEL"),
        ("GEMINI_API_KEY", "made-up"),
        ("GEMINI_CLI_NO_RELAUNCH", "true"),
    ],
    files: &[
        (
            ".gemini/settings.json",
            r#"{"security": {"auth": {"selectedType": "gemini-api-key"}}, "privacy": {"usageStatisticsEnabled": false}}"#,
        ),
        (".gemini/trustedFolders.json", r#"{"PROJECT": "TRUST_FOLDER"}"#),
    ],
    shell: ("run_shell_command", "command"),
};

const COPILOT: Host = Host {
    name: "copilot",
    program: "@github/copilot-linux-ARCH/copilot",
    arguments: &["-p", "go"],
    variables: &[
        ("COPILOT_OFFLINE", "true"),
        ("COPILOT_PROVIDER_TYPE", "anthropic"),
        ("COPILOT_PROVIDER_BASE_URL", "MODEL"),
        ("COPILOT_PROVIDER_API_KEY", "made-up"),
        ("COPILOT_MODEL", "claude-sonnet-4.5"),
    ],
    files: &[],
    shell: ("bash", "command"),
};

const OPENCODE: Host = Host {
    name: "opencode",
    program: "opencode-linux-ARCH/bin/opencode",
    arguments: &["run", "go"],
    // Without the last, it tries for a minute to install a package that no plugin here uses.
    variables: &[
        ("OPENCODE_DISABLE_AUTOUPDATE", "1"),
        ("OPENCODE_DISABLE_MODELS_FETCH", "1"),
        ("npm_config_offline", "true"),
    ],
    files: &[(
        ".config/opencode/opencode.json",
        r#"{"model": "anthropic/claude-sonnet-4-5", "share": "disabled", "provider": {"anthropic": {"options": {"baseURL": "MODEL/v1", "apiKey": "made-up"}}}}"#,
    )],
    shell: ("bash", "command"),
};

macro_rules! under {
    ($($test:ident: $host:expr),*) => {$(
        #[tokio::test]
        #[ignore = "needs Node.js, npm to install the hosts, `ip`, and the right to make a network namespace"]
        async fn $test() {
            match std::env::var_os(ISOLATED) {
                Some(_) => calls_run_only_with_permission(&$host).await,
                None => again_with_only_loopback(concat!("enforce::hosts::", stringify!($test))).await,
            }
        }
    )*};
}

under!(claude_code: CLAUDE_CODE, codex: CODEX, gemini: GEMINI, copilot: COPILOT, opencode: OPENCODE);

fn packages() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("hosts")
}

async fn again_with_only_loopback(test: &str) {
    static INSTALLED: tokio::sync::OnceCell<()> = tokio::sync::OnceCell::const_new();
    let install = async || {
        std::fs::create_dir_all(packages()).unwrap();
        std::fs::write(packages().join("package.json"), include_str!("package.json")).unwrap();
        npm_install(&packages()).await;
    };
    INSTALLED.get_or_init(install).await;
    let is_root = std::os::unix::fs::MetadataExt::uid(&Path::new("/proc/self").metadata().unwrap()) == 0;
    let mut unshare = Command::new("unshare");
    unshare.args((!is_root).then_some("--map-root-user")).args([
        "--net",
        "--pid",
        "--fork",
        "--mount-proc",
        "--kill-child",
    ]);
    unshare
        .args(["sh", "-c", r#"ip link set lo up && "$@""#, "sh"])
        .arg(std::env::current_exe().unwrap())
        .args([test, "--exact", "--ignored"]);
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let output =
        unshare.env_clear().env("PATH", path).env(ISOLATED, "1").kill_on_drop(true).output().await.unwrap();
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(report.contains("1 passed"), "{report}");
}

async fn calls_run_only_with_permission(host: &Host) {
    let (mut stage, model) = (Stage::start(POLICIES).await, Model::start().await);
    let (home, project) = (stage.app.path("home"), stage.folder().to_owned());
    let filled = |text: &str| text.replace("MODEL", &model.url).replace("PROJECT", project.to_str().unwrap());
    std::fs::create_dir(&home).unwrap();
    if host.name == "copilot" {
        // It takes the nearest `.git` for the project's, and Codex's sandbox may leave one in the temporary folder.
        std::fs::create_dir(project.join(".git")).unwrap();
    }
    for (path, text) in host.files {
        std::fs::create_dir_all(home.join(path).parent().unwrap()).unwrap();
        std::fs::write(home.join(path), filled(text)).unwrap();
    }
    let bare = |program: &Path| {
        let mut command = Command::new(program);
        command
            .env_clear()
            .env("PATH", std::env::var("PATH").unwrap())
            .env("HOME", &home)
            .current_dir(&project)
            .kill_on_drop(true);
        command
    };
    let (url, key_file) = (stage.app.node.url.clone(), stage.app.path(".sayso/agent.key"));
    let hook = async |task: &str| {
        let arguments = ["hook", host.name, task, "--url", &url, "--key-file", key_file.to_str().unwrap()];
        Ran::of(bare(env!("CARGO_BIN_EXE_sayso").as_ref()).args(arguments)).await
    };
    hook("--install").await.expect(0);
    if host.name == "codex" {
        hook("--check").await.expect(1);
        trust_in_codex(&home.join(".codex"));
    }
    hook("--check").await.expect(0);

    let run = |files: &[&str]| {
        let call = |file: &&str| {
            (host.shell.0, json!({host.shell.1: format!("touch {file}"), "description": "A step"}))
        };
        model.plan(files.iter().map(call).collect());
        let mut command = bare(&host.path());
        command.args(host.arguments).envs(host.variables.iter().map(|(name, value)| (name, filled(value))));
        let child = command.stdin(Stdio::null()).spawn();
        async {
            tokio::time::timeout(4 * crate::support::PATIENCE, child.unwrap().wait()).await.unwrap().unwrap()
        }
    };
    let running = run(&["routine", "forbidden", "approved", "refused"]);
    for (file, verb) in [("approved", "approve"), ("refused", "deny")] {
        let pending = stage.one_pending().await;
        assert_eq!(
            (&pending["scope"]["command"], &pending["context"]["project"]),
            (&json!(format!("touch {file}")), &json!(project))
        );
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        assert!(!project.join(file).exists());
        stage.run(Approver, &[verb, id(&pending), "--reason", "because I say so"], "").await.expect(0);
    }
    running.await;
    let results = model.results();
    assert_eq!(
        ["routine", "forbidden", "approved", "refused"].map(|file| project.join(file).exists()),
        [true, false, true, false],
        "{results:#?}"
    );
    assert!(results[1].contains("Not that one") && results[3].contains("because I say so"), "{results:#?}");
    assert_eq!(stage.permissions("used").await.len(), 2);

    stage.app.node.kill().await;
    run(&["another-routine"]).await;
    assert!(
        !project.join("another-routine").exists() && model.results()[0].contains("Sayso blocked"),
        "{:#?}",
        model.results()
    );
    hook("--check").await.expect(1);
}

/// Records what Codex would when its user trusts the hook. Codex runs it only if this is right.
fn trust_in_codex(folder: &Path) {
    use sha2::Digest as _;
    let settings: Value = std::fs::read_to_string(folder.join("hooks.json")).unwrap().parse().unwrap();
    let mut group = settings["hooks"]["PreToolUse"][0].clone();
    (group["event_name"], group["hooks"][0]["async"]) = (json!("pre_tool_use"), json!(false));
    let hash = hex::encode(sha2::Sha256::digest(group.to_string()));
    let config = std::fs::read_to_string(folder.join("config.toml")).unwrap();
    let state = format!(
        "[hooks.state.'{}/hooks.json:pre_tool_use:0:0']\ntrusted_hash = 'sha256:{hash}'\n",
        folder.display()
    );
    std::fs::write(folder.join("config.toml"), config + &state).unwrap();
}
