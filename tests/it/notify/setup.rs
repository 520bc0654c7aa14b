//! `sayso setup`, as the manual walks through it.

use std::os::unix::fs::PermissionsExt as _;
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt as _, AsyncWriteExt as _, BufReader};

use super::fakes::{BOT_TOKEN, Telegram};
use super::{OPS_LEAD, STRANGER};
use crate::support::{Node, Ran, free_port, sayso};

#[tokio::test]
async fn a_new_user_gets_from_nothing_to_an_approval() {
    let (home, telegram, port) = (tempfile::tempdir().unwrap(), Telegram::start().await, free_port());
    let home = home.path();
    std::fs::write(home.join("claude"), "").unwrap();
    let command = |arguments: &[&str]| {
        let mut command = sayso(home);
        command.env_clear().env("HOME", home).env("PATH", format!("{}:/bin", home.display())).args(arguments);
        command
    };
    let (listen, api) = (format!("127.0.0.1:{port}"), format!("http://127.0.0.1:{}", telegram.link.port));
    let mut setup = command(&["setup", "--listen", &listen, "--telegram-api-url", &api]);
    let mut setup = setup.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    setup.stdin.take().unwrap().write_all(format!("{BOT_TOKEN}\n").as_bytes()).await.unwrap();
    let mut lines = BufReader::new(setup.stdout.take().unwrap()).lines();
    let mut after = async |words: &str| loop {
        if let Some((_, rest)) = lines.next_line().await.unwrap().unwrap().split_once(words) {
            return rest.to_owned();
        }
    };
    let code = after("https://t.me/sayso_test_bot?start=").await;
    telegram.say(STRANGER, STRANGER, "/start guess");
    telegram.say(OPS_LEAD, OPS_LEAD, &format!("/start {code}"));
    telegram.tap(OPS_LEAD, &telegram.message(OPS_LEAD, "sayso.test").await, "Approve").await;
    assert_eq!(after("the test request was ").await, "approved by me");
    after("systemctl --user enable --now sayso").await;
    assert!(setup.wait().await.unwrap().success());

    let read = |path: &str| std::fs::read_to_string(home.join(path)).unwrap();
    assert!(
        read(".config/systemd/user/sayso.service").contains(" serve\n")
            && !read("sayso/sayso.yaml").contains(BOT_TOKEN)
    );
    assert_eq!(home.join("sayso/.sayso/telegram.token").metadata().unwrap().permissions().mode() & 0o077, 0);
    let before = (read("sayso/sayso.yaml"), read(".config/sayso/agent.key"), read(".claude/settings.json"));
    Ran::of(&mut command(&["setup", "--no-test"])).await.expect(0);
    assert_eq!(
        (read("sayso/sayso.yaml"), read(".config/sayso/agent.key"), read(".claude/settings.json")),
        before
    );

    let _server = Node::start(sayso(&home.join("sayso")), &home.join("sayso"), port).await;
    Ran::of(&mut command(&["hook", "claude-code", "--check"])).await.expect(0);
    let asking = tokio::spawn(command(&["ask", "deploy"]).output());
    telegram.message(OPS_LEAD, "deploy").await;
    let pending = Ran::of(&mut command(&["pending"])).await.expect(0).stdout;
    let id = pending.lines().next().unwrap();
    Ran::of(command(&["approve", id]).env("CLAUDECODE", "1")).await.expect(2);
    Ran::of(&mut command(&["approve", id])).await.expect(0);
    assert!(asking.await.unwrap().unwrap().status.success());
}
