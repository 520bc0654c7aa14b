//! Policy files as people save and arrange them.

use serde_json::Value;

use super::Folder;

const POLICY: &str = "name: Café
conditions:
  action: {starts_with: order.}
  country: NO
  code: 007
  amount: {less_than: 100}
action: auto_approve
";

const REQUEST: &str = r#"{"action": "order.new", "country": "NO", "code": "007", "amount": 5}"#;

fn catch_all(name: &str) -> String {
    format!("{{name: {name}, action: deny, conditions: {{}}}}\n")
}

fn names_in_order(folder: &Folder) -> Vec<Value> {
    let answer = folder.decide(&["--explain"], REQUEST);
    answer["explanation"].as_array().unwrap().iter().map(|step| step["policy"].clone()).collect()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_a_policy_gives_the_same_decision() {
    let marked = format!("\u{FEFF}{POLICY}");
    let indented = POLICY.replace('\n', "\n  ");
    let texts = [
        marked.clone(),
        POLICY.replace('\n', "\r\n"),
        POLICY.replace('\n', "\r"),
        POLICY.replace('\n', "  # A comment.\n\n"),
        POLICY.replace('\n', " \t\n"),
        POLICY.trim_end().to_owned(),
        POLICY
            .replace("starts_with", "startsWith")
            .replace("auto_approve", "Auto-Approve")
            .replace("name", "NAME "),
        POLICY.replace("100", "\"100\""),
        format!("- {indented}"),
        format!("Policies:\n- {indented}"),
        format!("---\n---\n{POLICY}...\n---\n[]"),
        format!(
            "- &base\n  {}enabled: false\n- {{<<: *base, name: Café, enabled: true}}",
            indented.replace("Café", "Base")
        ),
    ];
    let encoded = [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let answer = Folder::with_policies(&bytes).decide(&[], REQUEST);
        assert_eq!(answer["reason"], "approved by policy `Café`", "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn other_encodings_are_refused_by_name() {
    for (bytes, cause) in [
        (b"name: Caf\xE9".to_vec(), "Windows-1252"),
        (utf16("name: x", u16::to_le_bytes), "UTF-16 with no byte-order mark"),
        (b"\xFF\xFE\0\0n\0\0\0".to_vec(), "UTF-32"),
    ] {
        let message = Folder::with_policies(bytes).run(&["check"]).expect(2).stderr;
        assert!(message.contains("main.yaml") && message.contains(cause), "{message}");
    }
}

#[test]
fn a_folder_is_read_in_path_order_without_tests_or_hidden_entries() {
    let folder = Folder::new()
        .with("policies/b/deep.YML", catch_all("second"))
        .with("policies/a.Yaml", catch_all("first"))
        .with("policies/c.yaml", catch_all("third") + "---\n" + &catch_all("fourth"))
        .with("policies/empty.yaml", "")
        .with("policies/comment.yaml", "# Nothing yet.")
        .with("policies/a_Test.YAML", "not a policy")
        .with("policies/.draft.yaml", "not a policy")
        .with("policies/.git/config.yaml", "not a policy")
        .with("policies/c.yaml.bak", "not a policy");
    assert_eq!(names_in_order(&folder), ["first", "second", "third", "fourth"]);
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_a_broken_one_stops_the_load() {
    let folder = Folder::new().with("policies/..2030_01/main.yaml", catch_all("mounted"));
    let link =
        |target: &str, name: &str| std::os::unix::fs::symlink(target, folder.path().join(name)).unwrap();
    link("..2030_01", "policies/..data");
    link("..data/main.yaml", "policies/main.yaml");
    link(".", "policies/loop");
    link("editor@host.123", "policies/.#main.yaml");
    link("gone", "policies/notes.txt");
    assert_eq!(names_in_order(&folder), ["mounted"]);

    link("..data/deny.yaml", "policies/deny.yaml");
    assert!(folder.run(&["check"]).expect(2).stderr.contains("deny.yaml"));
}

#[test]
fn one_anchor_may_serve_thousands_of_policies() {
    let first =
        "- &base {name: p0, action: deny, conditions: {action: a0}, scope_template: {hosts: [a, b, c]}}\n";
    let rest = (1..5_000).map(|n| format!("- {{<<: *base, name: p{n}, conditions: {{action: a{n}}}}}\n"));
    let folder = Folder::with_policies(rest.fold(first.to_owned(), |text, line| text + &line));
    assert_eq!(folder.run(&["check", "--strict", "--json"]).expect(0).json()["policies"], 5_000);
}

#[test]
fn what_is_beyond_the_limits_is_refused() {
    let aliases = (1..12).map(|n| format!("- &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
    let deep_aliases = (1..40).map(|n| format!("- &a{n} [*a{}]\n", n - 1));
    let pattern =
        |pattern: &str| format!("{{name: p, action: deny, conditions: {{a: {{matches: '{pattern}'}}}}}}");
    for (text, cause) in [
        (
            "- &a0 x\n".to_owned() + &aliases.collect::<String>(),
            "aliases expand the file by more than 128 MiB",
        ),
        ("- &a0 x\n".to_owned() + &deep_aliases.collect::<String>(), "nesting deeper than 32 levels"),
        ("- ".repeat(100_000), "nesting deeper than 32 levels"),
        ("&a [*a]".to_owned(), "inside its own anchor"),
        (pattern(&"a".repeat(70_000)), "longer than 64 KiB"),
        (pattern("(a{1000}){1000}"), "compiles to more than 10 MiB"),
    ] {
        let output = Folder::with_policies(text).run(&["check"]).expect(1).stdout;
        assert!(output.contains(cause) && output.len() < 1_000, "{output}");
    }

    let folder = Folder::with_policies("");
    std::fs::File::create(folder.path().join("policies/huge.yaml")).unwrap().set_len(65 << 20).unwrap();
    assert!(folder.run(&["check"]).expect(2).stderr.contains("larger than 64 MiB"));
}
