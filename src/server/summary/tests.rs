//! How objects are laid out.

use std::collections::HashMap;

use rand::seq::IndexedRandom as _;
use rand::{RngExt as _, SeedableRng as _};

use super::*;
use crate::model::json;
use crate::model::text::is_hidden;

/// As in a plain-text message, which has the least to tell things apart by.
fn shown(text: &str) -> String {
    let fields = fields::of(json::parse(text).unwrap().as_object().unwrap(), &KeyOrder::of(text));
    let line = |Field { name, body }: &Field| {
        format!("{name}:{}{}", if matches!(body, Body::Value(_)) { " " } else { "\n" }, body.text())
    };
    fields.iter().map(line).collect::<Vec<String>>().join("\n")
}

#[test]
fn each_kind_of_value_has_its_form_in_the_agents_order() {
    let request = r#"{
        "to": ["x, y", 2], "a": {"b": 1.50, "e": {}}, "body": "Dear you,\n\tsay \"hi\" \nbye\u202e", "command": "grep '\\n' a",
        "new_string": "keep\nlet a = 2;", "old_string": "keep\nlet a = 1;", "patch": "@@\n-x\n+y",
        "payments": [{"to": "a · b", "amount": 5}, {"to": "c", "amount": 6}]}"#;
    insta::assert_snapshot!(shown(request), @r#"
    to: ["x, y", 2]
    a.b: 1.50
    a.e: {}
    body:
    │ Dear you,
    │ ⇥ say "hi"␣
    │ bye\u{202E}
    command:
    │ grep '\n' a
    old_string → new_string:
    │ keep
    - let a = 1;
    + let a = 2;
    patch:
    │ @@
    - x
    + y
    payments:
    • to: "a · b" · amount: 5
    • to: c · amount: 6
    "#);
}

#[test]
fn a_long_path_is_not_repeated_for_every_field_under_it() {
    let key = "k".repeat(1_000);
    assert_eq!(
        shown(&format!(r#"{{"{key}":{{"a":1,"b":2}}}}"#)),
        format!("{key}: (the fields marked …1 below)\n…1.a: 1\n…1.b: 2")
    );
    let many = format!(r#"{{"{}":[{}]}}"#, "k".repeat(100), ["[]"; 2_000].join(","));
    assert_eq!(shown(&many).matches(&"k".repeat(100)).count(), 1);
}

/// The pieces are few, and are the layout's own signs, so that near misses are common.
#[test]
fn two_different_grants_never_look_alike() {
    const PIECES: [&str; 24] = [
        "a",
        "1",
        "\n",
        "\n",
        " ",
        "\t",
        "\r",
        "\\",
        "n",
        "\"",
        "│ ",
        "- ",
        "+",
        "• ",
        " · a: ",
        "a: ",
        "a:",
        "⇥",
        "␣",
        "\u{202E}",
        r"\u{202E}",
        r"\u{005C}",
        "u{",
        "[]",
    ];
    fn text(random: &mut impl rand::Rng) -> String {
        (0..random.random_range(0..4)).map(|_| *PIECES.choose(random).unwrap()).collect()
    }
    fn value(random: &mut impl rand::Rng, depth: u32) -> serde_json::Value {
        match random.random_range(0..if depth == 0 { 4 } else { 8 }) {
            0 => 1.into(),
            1..4 => text(random).into(),
            4 | 5 => (0..random.random_range(0..3)).map(|_| value(random, depth - 1)).collect(),
            _ => object(random, depth - 1),
        }
    }
    fn object(random: &mut impl rand::Rng, depth: u32) -> serde_json::Value {
        let long = "k".repeat(121);
        let keys = [
            "a",
            "a",
            "b",
            "0",
            "a.a",
            "old",
            "new",
            "old",
            "new",
            "patch",
            "command",
            "old → new",
            "…1",
            &long,
        ];
        (0..random.random_range(0..3))
            .map(|_| (keys.choose(random).unwrap().to_string(), value(random, depth)))
            .collect()
    }
    let (mut random, mut seen) = (rand::rngs::StdRng::seed_from_u64(7), HashMap::new());
    for _ in 0..40_000 {
        let grant = object(&mut random, 3).to_string();
        let text = shown(&grant);
        assert!(!text.chars().any(|character| character != '\n' && is_hidden(character)), "{grant}");
        // Nobody can see the spaces at the end of a line.
        let look: Vec<String> = text.lines().map(|line| line.trim_end().to_owned()).collect();
        assert_eq!(seen.entry(look).or_insert_with(|| grant.clone()), &grant);
    }
    assert!(seen.len() > 10_000);
}
