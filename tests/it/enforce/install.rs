//! `sayso hook --install`, `--uninstall` and `--check`.

use serde_json::Value;

use super::hosts::trust_in_codex;
use super::stage::{Printed, Stage, Who::*, finish};
use crate::support::Ran;

const ALLOW_ALL: &str = "{name: All, conditions: {}, action: auto_approve}";

async fn hook(stage: &Stage, host: &str, options: &[&str]) -> Ran {
    let mut command = stage.command(Agent, &[&["hook", host], options].concat());
    command.env("HOME", stage.folder()).env_remove("XDG_CONFIG_HOME");
    finish(&mut command, "").await.unwrap()
}

#[tokio::test]
async fn installing_keeps_the_rest_of_the_file_and_uninstalling_restores_it() {
    let stage = Stage::start(ALLOW_ALL).await;
    let (real, link) = (stage.folder().join("dotfiles.json"), stage.folder().join(".gemini/settings.json"));
    let before = "{\n  // Mine.\n  \"z\": 1.50,\n  \"hooks\": {\n    \"BeforeTool\": [\n      {\"hooks\": [{\"command\": \"/home/sayso/lint hook gemini --wait 5\"}]}\n    ]\n  }\n}\n";
    std::fs::write(&real, before).unwrap();
    std::fs::create_dir(link.parent().unwrap()).unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();
    let read = || std::fs::read_to_string(&real).unwrap();

    hook(&stage, "gemini", &["--install", "--wait", "1m"]).await.expect(0);
    hook(&stage, "gemini", &["--install"]).await.expect(0);
    let installed = read();
    assert!(
        installed.contains("// Mine.\n  \"z\": 1.50")
            && installed.matches("sayso hook gemini --wait 9m").count() == 4
            && !installed.contains("--wait 1m"),
        "{installed}"
    );
    assert!(hook(&stage, "gemini", &["--install"]).await.expect(0).stdout.starts_with("kept"));
    assert_eq!(
        (read(), std::fs::read_to_string(link.with_added_extension("before-sayso")).unwrap()),
        (installed, before.to_owned())
    );

    hook(&stage, "gemini", &["--uninstall"]).await.expect(0);
    assert_eq!(read(), before);
    assert!(link.is_symlink() && !stage.folder().join(".gemini/extensions/sayso").exists());

    for broken in ["{\"a\": ", "[]", "{\"hooks\": 5}"] {
        std::fs::write(&real, broken).unwrap();
        hook(&stage, "gemini", &["--install"]).await.expect(2).complains("settings.json");
        assert_eq!(read(), broken);
    }
}

#[tokio::test]
async fn the_check_passes_only_while_the_hook_would_work() {
    let mut stage = Stage::start(ALLOW_ALL).await;
    for host in ["claude-code", "gemini", "copilot", "cursor", "opencode"] {
        hook(&stage, host, &["--check"]).await.expect(1).complains("not installed");
        hook(&stage, host, &["--install"]).await.expect(0);
        assert!(hook(&stage, host, &["--check"]).await.expect(0).stdout.contains("my-agent"));
        hook(&stage, host, &["--uninstall"]).await.expect(0);
        hook(&stage, host, &["--check"]).await.expect(1);
    }
    hook(&stage, "codex", &["--install"]).await.expect(0).complains("trust Sayso's hooks");
    hook(&stage, "codex", &["--check"]).await.expect(1).complains("trust");

    let admin_key = stage.app.path(".sayso/admin.key");
    hook(&stage, "claude-code", &["--install", "--key-file", admin_key.to_str().unwrap()]).await.expect(0);
    hook(&stage, "claude-code", &["--check"]).await.expect(1).complains("not an agent's");
    hook(&stage, "claude-code", &["--install"]).await.expect(0);
    let settings: Value =
        std::fs::read_to_string(stage.folder().join(".claude/settings.json")).unwrap().parse().unwrap();
    assert_eq!(settings["hooks"]["PreToolUse"][0]["hooks"][0]["onFailure"], "block");
    for (option, value) in
        [("async", Value::from(true)), ("timeout", 1.into()), ("onFailure", "continue".into())]
    {
        let mut weakened = settings.clone();
        weakened["hooks"]["PreToolUse"][0]["hooks"][0][option] = value;
        std::fs::write(stage.folder().join(".claude/settings.json"), weakened.to_string()).unwrap();
        hook(&stage, "claude-code", &["--check"]).await.expect(1).complains("not as Sayso writes it");
    }
    hook(&stage, "claude-code", &["--install", "--wait", "90s"]).await.expect(0);
    hook(&stage, "claude-code", &["--check"]).await.expect(0);
    stage.app.node.kill().await;
    hook(&stage, "claude-code", &["--check"]).await.expect(1).complains("no answer");
    std::fs::write(stage.folder().join(".claude/settings.local.json"), r#"{"disableAllHooks": true}"#)
        .unwrap();
    hook(&stage, "claude-code", &["--check"]).await.expect(1).complains("disableAllHooks");
}

#[tokio::test]
async fn an_older_hook_guards_and_reports_nothing_until_it_is_installed_again() {
    let stage = Stage::start(ALLOW_ALL).await;
    for (host, file, guard) in [
        ("claude-code", ".claude/settings.json", Some("PreToolUse")),
        ("codex", ".codex/hooks.json", Some("PreToolUse")),
        ("gemini", ".gemini/settings.json", Some("BeforeTool")),
        ("copilot", ".copilot/hooks/sayso.json", Some("preToolUse")),
        ("cursor", ".cursor/hooks.json", Some("preToolUse")),
        ("opencode", ".config/opencode/plugins/sayso-reports.js", None),
    ] {
        let (path, check) =
            (stage.folder().join(file), async || hook(&stage, host, &["--check"]).await.expect(0).stdout);
        let trust = || (host == "codex").then(|| trust_in_codex(path.parent().unwrap()));
        hook(&stage, host, &["--install"]).await.expect(0);
        match guard {
            Some(guard) => {
                let mut settings: Value = std::fs::read_to_string(&path).unwrap().parse().unwrap();
                settings["hooks"].as_object_mut().unwrap().retain(|event, _| event == guard);
                std::fs::write(&path, settings.to_string()).unwrap();
            }
            None => std::fs::remove_file(&path).unwrap(),
        }
        trust();
        let older = check().await;
        assert!(
            older.contains("is guarded") && older.contains("reports nothing") && older.contains("--install"),
            "{older}"
        );

        let upgrade = hook(&stage, host, &["--install"]).await.expect(0);
        if host == "codex" {
            upgrade.complains("trust");
            assert!(check().await.contains("trust"));
        }
        trust();
        assert!(!check().await.contains("reports nothing"), "{host}");
        hook(&stage, host, &["--uninstall"]).await.expect(0);
        assert!(!path.exists(), "{host}");
    }
}
