//! The configuration, as people write it.

use serde_json::json;

use crate::support::{Db, Ran, TestApp, sayso};

/// Which database a configuration names, or its error: `key create` reports both.
async fn outcome(file: &[u8], variables: &[(&str, &str)], flags: &[&str]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sayso.yaml"), file).unwrap();
    let mut command = sayso(folder.path());
    Ran::of(
        command.envs(variables.iter().copied()).args(["key", "create", "x", "--role", "agent"]).args(flags),
    )
    .await
}

#[tokio::test]
async fn flags_win_over_variables_which_win_over_the_file() {
    let file = b"data_dir: from-${WHERE}";
    let in_file = [("WHERE", "file")];
    let in_both = [("WHERE", "file"), ("SAYSO_DATA_DIR", "from-variable")];
    assert!(outcome(file, &in_file, &[]).await.expect(0).stderr.contains("from-file/"));
    assert!(outcome(file, &in_both, &[]).await.expect(0).stderr.contains("from-variable/"));
    assert!(
        outcome(file, &in_both, &["--data-dir", "from-flag"]).await.expect(0).stderr.contains("from-flag/")
    );
}

#[tokio::test]
async fn spelling_and_encoding_do_not_matter() {
    let utf16: Vec<u8> = "\u{FEFF}data_dir: 007\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in [
        &b"\xEF\xBB\xBFdata_dir: 007"[..],
        b"DataDir : ' 007 '  \r\n\r\n",
        b"---\n<<: {Data-Dir: 007}\n",
        &utf16,
    ] {
        assert!(outcome(file, &[], &[]).await.expect(0).stderr.contains("`007/sayso.db`"));
    }
    outcome(b"# nothing yet\n", &[], &[]).await.expect(0);
}

#[tokio::test]
async fn every_mistake_is_reported_with_its_place() {
    let file = "\
lisen: 127.0.0.1:80
tokens:
  max_ttl: soon
limits: {body_bytes: '1,000'}
secret: too-short
timezone: Mars/Olympus
database: ${UNSET_VARIABLE}
data_dir: a
dataDir: b
approvers: {ops: {groups: [ops]}}
";
    let ran = outcome(file.as_bytes(), &[("SAYSO_APPROVALS_TIMEOUT", "0")], &[]).await.expect(2);
    for expected in [
        "sayso.yaml:1: `lisen`: unknown key; did you mean `listen`?",
        "sayso.yaml:3: `tokens.max_ttl`: `soon` is not a duration",
        "sayso.yaml:4: `limits.body_bytes`: `1,000` is not a whole number",
        "sayso.yaml:5: `secret`: must be 32 characters or more",
        "`Mars/Olympus` is not a time zone",
        "the environment variable `UNSET_VARIABLE` is not set",
        "`data_dir`: is given more than once",
        "`ops` is both a person and a group",
        "SAYSO_APPROVALS_TIMEOUT: must be at least one second",
    ] {
        assert!(ran.stderr.contains(expected), "{expected}\n{}", ran.stderr);
    }
    assert!(!ran.stderr.contains("too-short"));
    assert!(
        outcome(b"tokens:\n\tmax_ttl: 1h", &[], &[])
            .await
            .expect(2)
            .stderr
            .contains("line 2 is indented with a tab")
    );
    let subject = b"approvers: {lead: {sso_subject: 108234987123498712349}}";
    assert!(outcome(subject, &[], &[]).await.expect(2).stderr.contains("put so long a number in quotes"));
    assert!(
        !outcome(b"telegram:\n  chat_id: 1\n  token: ${UNSET}", &[], &[])
            .await
            .expect(2)
            .stderr
            .contains("required")
    );
    assert!(outcome(b"# caf\xE9", &[], &[]).await.expect(2).stderr.contains("not UTF-8"));
    assert!(outcome(b"policies: a\npolicies: b", &[], &[]).await.expect(2).stderr.contains("duplicate"));
}

#[tokio::test]
async fn settings_reach_decisions_and_logs() {
    let config = "
public_url: https://sayso.example.com/
timezone: Etc/GMT-12
tokens: {default_ttl: 10m, max_ttl: 20m}
log: {format: json, level: debug}";
    let hour = jiff::Timestamp::now().in_tz("Etc/GMT-12").unwrap().hour();
    let policies = format!(
        "{{name: Now, action: require_approval, conditions: {{now.hour: {{in: [{hour}, {}]}}}}}}",
        (hour + 1) % 24
    );
    let app = TestApp::on(Db::Sqlite).config(config).policies(policies).start().await;

    let request =
        app.agent.request(reqwest::Method::POST, "/v1/permissions/request").header("x-request-id", "trace-7");
    let pending = crate::support::Reply::to(request.json(&json!({"action": "x", "scope": {"ttl": 9999}})))
        .await
        .expect(202);
    assert_eq!(
        (&pending["scope"]["ttl"], &pending.headers["x-request-id"]),
        (&json!(1200), &"trace-7".parse().unwrap())
    );
    assert_eq!(pending["approval_url"], format!("https://sayso.example.com/requests/{}", pending.id()));

    let log = app.node.log();
    let line: serde_json::Value =
        serde_json::from_str(log.lines().find(|line| line.contains(&pending.id())).unwrap()).unwrap();
    assert_eq!((&line["level"], &line["span"]["request_id"]), (&json!("INFO"), &json!("trace-7")));
}

#[tokio::test]
async fn a_secret_setting_can_come_from_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    };
    let (database, empty) = (file("database", "\u{FEFF}sqlite:from-a-file.db\r\n"), file("empty", "\n"));
    let in_yaml = format!("database: {{file: '{database}'}}");
    for (yaml, variables) in [("", &[("SAYSO_DATABASE_FILE", &*database)][..]), (&in_yaml, &[])] {
        assert!(outcome(yaml.as_bytes(), variables, &[]).await.expect(0).stderr.contains("`from-a-file.db`"));
    }
    for (variables, cause) in [
        (&[("SAYSO_SECRET_FILE", "missing")][..], "SAYSO_SECRET_FILE: cannot read the file"),
        (&[("SAYSO_SECRET_FILE", &empty)], "is empty"),
        (&[("SAYSO_TELEGRAM_TOKEN_FILE", &database)], "SAYSO_TELEGRAM_TOKEN_FILE: is not a bot token"),
        (&[("SAYSO_SLACK_BOT_TOKEN_FILE", &database)], "SAYSO_SLACK_BOT_TOKEN_FILE: must start with `xoxb-`"),
        (&[("SAYSO_DATABASE_FILE", &database), ("SAYSO_DATABASE", "sqlite:other.db")], "one or the other"),
    ] {
        let refused = outcome(b"", variables, &[]).await.expect(2).stderr;
        assert!(refused.contains(cause), "{refused}");
    }

    let secret = "0123456789abcdef".repeat(2);
    let app = TestApp::on(Db::Sqlite).env("SAYSO_SECRET_FILE", file("secret", &secret)).start().await;
    assert!(!app.path(".sayso/secret").exists());
    let mut with_the_value = app.command();
    Ran::of(
        with_the_value.env_remove("SAYSO_SECRET_FILE").env("SAYSO_SECRET", secret).args(["audit", "verify"]),
    )
    .await
    .expect(0);
    Ran::of(app.command().env("SAYSO_KEY_FILE", ".sayso/admin.key").arg("pending")).await.expect(0);
}

#[tokio::test]
async fn a_variable_that_sets_nothing_is_named_with_the_right_one() {
    let a_file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/operations/configuration.rs");
    let mut builder =
        TestApp::on(Db::Sqlite).config("timezone: ${SAYSO_OWN_ZONE}").env("SAYSO_SECRET", a_file);
    for (name, value) in [
        ("SAYSO_DATABASE_URL", "postgres://sayso:hunter2@db/sayso"),
        ("SAYSO_LOG_LEVL", "debug"),
        ("SAYSO_MAX_TTL", "1m"),
        ("SAYSO_OWN_ZONE", "UTC"),
        ("SAYSO_PORT", "tcp://10.0.0.1:8080"),
        ("SAYSO_PORT_8080_TCP_ADDR", "10.0.0.1"),
        ("SAYSO_SERVICE_HOST", "10.0.0.1"),
        ("SAYSO_SERVICE_PORT_HTTP", "8080"),
    ] {
        builder = builder.env(name, value);
    }
    let app = builder.start().await;
    for said in [app.node.log(), app.run(&["doctor"]).await.expect(0).stdout] {
        for words in [
            "mean SAYSO_DATABASE?",
            "mean SAYSO_LOG_LEVEL?",
            "mean SAYSO_TOKENS_MAX_TTL?",
            "is the path of a file",
        ] {
            assert!(said.contains(words), "{said}");
        }
        assert!(said.matches("is no setting").count() == 3 && !said.contains("hunter2"), "{said}");
    }
}

#[tokio::test]
async fn what_could_mean_two_things_or_two_people_is_refused() {
    let twice = outcome(b"", &[], &["--label", "role=a", "--label", "role=b"]).await.expect(2);
    assert!(twice.stderr.contains("`role` is given twice"));
    let anonymous = outcome(b"approvers: {admins: {telegram: 1087968824}}", &[], &[]).await.expect(2);
    assert!(anonymous.stderr.contains("shared by everyone"));
}
