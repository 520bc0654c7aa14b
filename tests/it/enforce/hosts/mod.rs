//! The hook under the real hosts: fresh from npm, with a scratch home, a made-up key and no network but loopback.

mod agent_sdk;
mod model;
mod past;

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
    /// In place of `arguments`, to fork the conversation `SESSION`. Empty if that takes a terminal.
    fork: &'static [&'static str],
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
    fork: &["-p", "go", "--resume", "SESSION", "--fork-session"],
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
    fork: &["exec", "--skip-git-repo-check", "--sandbox", "danger-full-access", "fork", "SESSION", "go"],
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
    fork: &[],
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
    fork: &[],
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
    fork: &["run", "--session", "SESSION", "--fork", "go"],
};

/// A test of `$scenario` under each host.
macro_rules! under_each_host {
    ($scenario:ident) => {
        under_each_host!($scenario; claude_code: CLAUDE_CODE, codex: CODEX, gemini: GEMINI, copilot: COPILOT, opencode: OPENCODE);
    };
    ($scenario:ident; $($test:ident: $host:ident),*) => {$(
        #[tokio::test]
        #[ignore = "needs Node.js, npm to install the hosts, `ip`, and the right to make a network namespace"]
        async fn $test() {
            use crate::enforce::hosts::{ISOLATED, again_with_only_loopback, $host};
            let name = concat!(module_path!(), "::", stringify!($test)).trim_start_matches("it::");
            match std::env::var_os(ISOLATED) {
                Some(_) => $scenario(&$host).await,
                None => again_with_only_loopback(name).await,
            }
        }
    )*};
}
use under_each_host;

under_each_host!(calls_run_only_with_permission);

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

/// A host with Sayso's hook installed, and a model for it to talk to.
struct Guarded<'h> {
    host: &'h Host,
    stage: Stage,
    model: Model,
}

impl<'h> Guarded<'h> {
    async fn start(host: &'h Host, policies: &str) -> Self {
        let guarded = Self { host, stage: Stage::start(policies).await, model: Model::start().await };
        let home = guarded.stage.app.path("home");
        std::fs::create_dir(&home).unwrap();
        if host.name == "copilot" {
            // It takes the nearest `.git` for the project's, and Codex's sandbox may leave one in the temporary folder.
            std::fs::create_dir(guarded.stage.folder().join(".git")).unwrap();
        }
        for (path, text) in host.files {
            std::fs::create_dir_all(home.join(path).parent().unwrap()).unwrap();
            std::fs::write(home.join(path), guarded.filled(text)).unwrap();
        }
        guarded.hook("--install").await.expect(0);
        if host.name == "codex" {
            guarded.hook("--check").await.expect(1);
            trust_in_codex(&home.join(".codex"));
        }
        assert!(!guarded.hook("--check").await.expect(0).stdout.contains("reports nothing"));
        guarded
    }

    fn filled(&self, text: &str) -> String {
        text.replace("MODEL", &self.model.url).replace("PROJECT", self.stage.folder().to_str().unwrap())
    }

    fn bare(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command
            .env_clear()
            .env("PATH", std::env::var("PATH").unwrap())
            .env("HOME", self.stage.app.path("home"));
        command.current_dir(self.stage.folder()).kill_on_drop(true);
        command
    }

    async fn hook(&self, task: &str) -> Ran {
        let (url, key_file) = (&self.stage.app.node.url, self.stage.app.path(".sayso/agent.key"));
        let arguments =
            ["hook", self.host.name, task, "--url", url, "--key-file", key_file.to_str().unwrap()];
        Ran::of(self.bare(env!("CARGO_BIN_EXE_sayso").as_ref()).args(arguments)).await
    }

    /// Starts the host now, with a model that runs these shell commands.
    fn run(&self, arguments: &[&str], lines: &[&str]) -> impl Future<Output = ()> + use<> {
        let (tool, key) = self.host.shell;
        self.model
            .plan(lines.iter().map(|line| (tool, json!({key: line, "description": "A step"}))).collect());
        let mut command = self.bare(&self.host.path());
        command
            .args(arguments)
            .envs(self.host.variables.iter().map(|(name, value)| (name, self.filled(value))));
        let mut child = command.stdin(Stdio::null()).spawn().unwrap();
        async move {
            tokio::time::timeout(4 * crate::support::PATIENCE, child.wait()).await.unwrap().unwrap();
        }
    }
}

async fn calls_run_only_with_permission(host: &Host) {
    let mut guarded = Guarded::start(host, POLICIES).await;
    let (stage, project) = (&guarded.stage, guarded.stage.folder().to_owned());
    let running =
        guarded.run(host.arguments, &["touch routine", "touch forbidden", "touch approved", "touch refused"]);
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
    let results = guarded.model.results();
    assert_eq!(
        ["routine", "forbidden", "approved", "refused"].map(|file| project.join(file).exists()),
        [true, false, true, false],
        "{results:#?}"
    );
    assert!(results[1].contains("Not that one") && results[3].contains("because I say so"), "{results:#?}");
    assert_eq!(stage.permissions("used").await.len(), 2);

    guarded.stage.app.node.kill().await;
    guarded.run(host.arguments, &["touch another-routine"]).await;
    assert!(
        !project.join("another-routine").exists() && guarded.model.results()[0].contains("Sayso blocked"),
        "{:#?}",
        guarded.model.results()
    );
    guarded.hook("--check").await.expect(1);
}

/// Records what Codex would when its user trusts the hooks. Codex runs them only if this is right.
pub(super) fn trust_in_codex(folder: &Path) {
    use sha2::Digest as _;
    let settings: Value = std::fs::read_to_string(folder.join("hooks.json")).unwrap().parse().unwrap();
    let config = std::fs::read_to_string(folder.join("config.toml")).unwrap_or_default();
    let mut config = config.split("[hooks.state").next().unwrap().to_owned();
    for (event, name) in [
        ("PreToolUse", "pre_tool_use"),
        ("PostToolUse", "post_tool_use"),
        ("SessionStart", "session_start"),
        ("UserPromptSubmit", "user_prompt_submit"),
    ] {
        let Some(mut group) = settings["hooks"][event].get(0).cloned() else { continue };
        (group["event_name"], group["hooks"][0]["async"]) = (json!(name), json!(false));
        let (file, hash) = (folder.join("hooks.json"), hex::encode(sha2::Sha256::digest(group.to_string())));
        config += &format!("[hooks.state.'{}:{name}:0:0']\ntrusted_hash = 'sha256:{hash}'\n", file.display());
    }
    std::fs::write(folder.join("config.toml"), config).unwrap();
}
