//! Generated lines, which hide the command `marker` among quoting and syntax.

use std::process::{Command, Stdio};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{Line, every, patterns};

const NOISE: [&str; 30] = [
    " ", "\n", ";", "&", "|", "(", ")", "{", "}", "[", "]", "'", "\"", "\\", "\\\n", "`", "$", "$'", "<",
    ">", "#", "=", "é", "a", "E", "\t", "2", "!", "-", ":",
];

const SURROUNDINGS: [(&str, &str); 19] = [
    ("'", "'"),
    ("\"", "\""),
    ("$'", "'"),
    ("$(", ")"),
    ("`", "`"),
    ("${a:-", "}"),
    ("$((", "))"),
    ("<(", ")"),
    ("(", ")"),
    ("{ ", "; }"),
    ("#", "\n"),
    ("<<E\n", "\nE\n"),
    ("<<'E'\n", "\nE\n"),
    ("<<-E ", "\n\tE\n"),
    ("case a in a) ", ";; esac"),
    ("eval ", ""),
    ("echo ", ""),
    ("echo ", ""),
    ("; ", ";"),
];

fn lines() -> impl Strategy<Value = String> {
    let leaf = prop_oneof![Just("marker"), Just("; marker;"), select(&NOISE), select(&NOISE)]
        .prop_map(str::to_owned);
    let tree = leaf.prop_recursive(4, 16, 4, |inner| {
        (select(&SURROUNDINGS), prop::collection::vec(inner, 1..4))
            .prop_map(|((open, close), parts)| format!("{open}{}{close}", parts.concat()))
    });
    prop::collection::vec(tree, 1..4).prop_map(|parts| format!("echo {}", parts.concat()))
}

fn finds_marker(line: &str) -> Option<bool> {
    Line::parse(line).any_command(&patterns(&["marker"]))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3_000, rng_seed: RngSeed::Fixed(9), ..ProptestConfig::default() })]

    #[test]
    fn an_allowed_line_is_never_in_doubt(line in lines()) {
        prop_assert!(every(&line) != Some(true) || finds_marker(&line) == Some(false));
    }

    #[test]
    #[ignore = "needs bash"]
    fn bash_never_runs_a_command_that_was_ruled_out(line in lines()) {
        if finds_marker(&line) == Some(false) {
            // With no `PATH` and an empty folder, the line can start nothing but the function.
            let folder = tempfile::tempdir().unwrap();
            let script = format!("PATH=; exec 9>&1 >/dev/null; marker() {{ echo ran >&9; }}\n{line}");
            let bash = Command::new("bash").args(["-c", &script]).current_dir(&folder).stdin(Stdio::null()).output();
            prop_assert!(bash.unwrap().stdout.is_empty());
        }
    }
}
