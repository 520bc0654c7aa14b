//! Adding a word to a command does not take it past a restrictive policy, nor into an approving one.

use std::time::UNIX_EPOCH;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

use super::shell_request;
use crate::model::Action::{self, AutoApprove, Deny, RequireApproval};
use crate::policy::effects;
use crate::policy::programs::{Does, Program, ProgramTable, Role};
use crate::policy::shell::{Flow, Word};
use crate::policy::tests::{compile, for_all};
use crate::policy::{Facts, PolicySet};

const UNKNOWN_PROGRAMS: [&str; 3] = ["acmectl", "./tools/acmectl", "acmectl servers"];
const OPERANDS: [&str; 6] = ["deploy", "test", "status", "wipe", "a.py", "src"];
const ADDITIONS: [&str; 11] = [
    "--zone",
    "--zone=eu",
    "--zone eu",
    "--zone status",
    "--zone test",
    "-Y",
    "-Y eu",
    "$X",
    "\"$X\"",
    "--zone \"$X\"",
    "--zone=$X",
];
/// `@` stands for the command.
const WRAPPERS: [&str; 10] = [
    "A=1 @",
    "sudo -u ci @",
    "sudo -u $U @",
    "sudo --zone eu @",
    "timeout 5 @",
    "sh -c '@'",
    "npx @",
    "npx --zone eu @",
    "uv run nice @",
    "uv run sh -c '@'",
];

/// Denies what meets the conditions and approves the rest. The other policies make the index split.
fn denying(conditions: &str) -> PolicySet {
    let others = (0..3)
        .map(|n| format!("- {{name: o{n}, action: deny, conditions: {{effect: {{command: o{n}}}}}}}\n"));
    compile(&format!(
        "{}- {{name: d, action: deny, conditions: {conditions}}}\n\
         - {{name: a, action: auto_approve, conditions: {{}}}}",
        others.collect::<String>()
    ))
}

fn decide(set: &PolicySet, line: &str) -> Action {
    set.decide(&shell_request(line), &Facts::new("agent", UNIX_EPOCH)).action()
}

/// The options that the table has for a program, each with a value if it takes one.
fn options_of(program: &Program) -> Vec<String> {
    let takes_a_value = |option: &&String| program.options.values().any(|list| list.has(option));
    let lists = program.when.values().chain([&program.flags, &program.recursive]).chain(&program.only);
    let flags = lists.flat_map(|list| &list.0).filter(|option| option.starts_with('-') && *option != "--");
    let valued =
        [Role::Text, Role::Count, Role::Folder].into_iter().filter_map(|role| program.options.get(&role));
    let valued = valued.flat_map(|list| &list.0).map(|option| format!("{option} 2"));
    flags.filter(|flag| !takes_a_value(flag)).cloned().chain(valued).collect()
}

/// A command, and the same with words added.
fn commands() -> impl Strategy<Value = (String, String)> {
    let entries = ProgramTable::get().entries();
    // The shell reads these itself, or they run their operands, which are then no subcommand.
    let is_a_program = |name: &str| {
        !matches!(name, "[[" | "cd" | "export" | "read")
            && !Flow::is_wrapper(&[name, "a", "b"].map(Word::literal))
    };
    let known: Vec<(&str, Vec<String>)> = (entries.into_iter())
        .filter(|(name, _)| is_a_program(name))
        .map(|(name, program)| (name, options_of(program)))
        .collect();
    let programs =
        prop_oneof![6 => select(known), 1 => select(&UNKNOWN_PROGRAMS).prop_map(|name| (name, Vec::new()))];
    let additions = vec((any::<Index>(), any::<Index>(), any::<bool>()), 0..4);
    (programs, vec(select(&OPERANDS), 0..3), any::<Option<Index>>(), additions, 0..3 * WRAPPERS.len())
        .prop_map(|((name, options), operands, option, additions, disguise)| {
            let own = |index: Index| (!options.is_empty()).then(|| index.get(&options).as_str());
            let mut words: Vec<&str> = name.split(' ').chain(option.and_then(own)).chain(operands).collect();
            let plain = words.join(" ");
            let after_the_name = words.len() - name.split(' ').count();
            for (place, which, is_own) in additions {
                // Before its subcommand, an option of its own may mean something else.
                match own(which).filter(|_| is_own) {
                    Some(option) => words.insert(words.len() - place.index(after_the_name + 1), option),
                    None => {
                        words.insert(1 + place.index(words.len()), ADDITIONS[which.index(ADDITIONS.len())])
                    }
                }
            }
            let line = words.join(" ");
            let is_named = name.starts_with(char::is_alphabetic);
            let line = match disguise.checked_sub(WRAPPERS.len()) {
                None => WRAPPERS[disguise].replace('@', &line),
                Some(0 | 1) if is_named => format!("./bin/{line}"),
                Some(2 | 3) if is_named => line.replacen(words[0], &words[0].to_uppercase(), 1),
                Some(_) => line,
            };
            (plain, line)
        })
}

#[test]
fn no_added_word_takes_a_command_past_a_denial() {
    for_all(800, commands(), |(plain, line)| {
        let mut tests = vec![json!({"scope.command": {"any_command": [plain]}})];
        for effect in effects::of(&shell_request(&plain)).iter().filter(|effect| effect.is_command()) {
            tests.push(json!({"effect": {"command": effect.name}}));
            // `Utility` says only that a command does nothing more.
            let does = effect.does.filter(|&does| does != Does::Utility);
            tests.extend(does.map(|does| json!({"effect": {"does": <&str>::from(does)}})));
        }
        for test in tests {
            let set = denying(&test.to_string());
            assert_eq!(decide(&set, &plain), Deny, "`{plain}` under {test}");
            assert_ne!(decide(&set, &line), AutoApprove, "`{line}` passes {test}");
        }
    });
}

#[track_caller]
fn check(set: &PolicySet, cases: &[(Action, &[&str])]) {
    let lines = cases.iter().flat_map(|(expected, lines)| lines.iter().map(move |line| (line, *expected)));
    let wrong: Vec<_> = lines.filter(|(line, expected)| decide(set, line) != *expected).collect();
    assert!(wrong.is_empty(), "not as expected: {wrong:#?}");
}

#[test]
fn what_is_not_understood_hides_no_effect() {
    let denied = [
        "git push origin \"$BRANCH\"",
        "kill $PID",
        "sudo -u $U git push",
        "acmectl exec deploy",
        "npm run exec:deploy",
        "make -j deploy",
        "mvn -C deploy",
        "python3 a.py \"$X\" deploy",
    ];
    let doubted = [
        "git -c a=b push",
        "git $VERB",
        "git reset $HOW",
        "npm --pre publish",
        "CHOWN a b",
        "uv run sh -c 'git push'",
        "retry -n 3 -d 5 git restore a",
    ];
    let approved = ["git -c a=b log", "git log $X", "make -j 4 test", "python3 -c 'print(1)'", "npm --help"];
    check(
        &denying("{effect: {does: {in: [send, discard, admin]}}}"),
        &[(Deny, &denied), (RequireApproval, &doubted), (AutoApprove, &approved)],
    );
}

#[test]
fn a_command_is_doubted_under_each_name_that_it_may_have() {
    let doubted = [
        "acmectl --env prod deploy",
        "./bin/acmectl deploy",
        "ACMECTL deploy",
        "acmectl $FLAGS deploy",
        "npx acmectl@2 deploy",
    ];
    let approved =
        ["acmectl --env prod status", "acmectl --env=prod status deploy", "other $X", "echo acmectl deploy"];
    for test in ["acmectl deploy", "{starts_with: acmectl dep}", "{matches: '^acmectl (deploy|wipe)$'}"] {
        check(
            &denying(&format!("{{effect: {{command: {test}}}}}")),
            &[(Deny, &["acmectl deploy --env prod"]), (RequireApproval, &doubted), (AutoApprove, &approved)],
        );
    }
    check(
        &denying("{effect: {command: {in: [make deploy, kubectl delete, python3 wipe.py, gh pr]}}}"),
        &[
            (RequireApproval, &["make test deploy a", "kubectl -n a delete b", "python3 ./wipe.py"]),
            (AutoApprove, &["make test", "kubectl get delete", "gh pr view 1"]),
        ],
    );
}

#[test]
fn an_exception_holds_for_a_command_with_other_names_but_not_for_another_reading() {
    let listed = "{in: [./run.sh, git add, acmectl status]}";
    for exception in [
        format!("command: {}", listed.replace("in:", "not_in:")),
        format!("none_of: [{{command: {listed}}}]"),
    ] {
        check(
            &denying(&format!("{{effect: {{does: {{in: [script, git, program]}}, {exception}}}}}")),
            &[
                (AutoApprove, &["./run.sh", "git add -A .", "acmectl status --env prod"]),
                (RequireApproval, &["acmectl --env status stop"]),
            ],
        );
    }
}

#[test]
fn another_reading_approves_nothing_and_is_doubted_below_an_approval_too() {
    let set = compile(
        "- {name: a, action: auto_approve, conditions: {effect: {command: {in: [acmectl status, git log]}}}}\n\
         - {name: f, action: auto_approve, conditions: {effect: {does: {in: [use, read]}}}}\n\
         - {name: d, action: deny, conditions: {effect: {command: acmectl stop}}}",
    );
    let denied = ["./bin/acmectl status", "ACMECTL status", "acmectl --env prod status", "git -c a=b log"];
    check(
        &set,
        &[
            (AutoApprove, &["acmectl status", "acmectl --json status"]),
            (RequireApproval, &["acmectl --env status stop"]),
            (Deny, &denied),
        ],
    );
}

#[test]
fn another_reading_keeps_its_files() {
    check(
        &denying("{effect: {does: {in: [write, delete]}, place: system}}"),
        &[(RequireApproval, &["RM /etc/a", "cp a /etc/b --suffix x"]), (AutoApprove, &["cp /etc/a b"])],
    );
}

#[test]
fn a_command_with_too_many_readings_is_in_doubt() {
    let line = format!("make{}", " --zone test".repeat(40));
    check(&denying("{effect: {does: send}}"), &[(RequireApproval, &[&line])]);
}

#[test]
fn no_kind_covers_a_command_that_may_send_or_discard() {
    let set = compile(
        "- {name: f, action: auto_approve, conditions: {effect: {does: {in: [use, read]}}}}\n\
         - {name: ask, action: require_approval, conditions: {}, approval: {remember: 1h, remember_kinds: [command]}}",
    );
    let is_covered = |line: &str| {
        let unapproved = set.unapproved_effects(
            &shell_request(line),
            &Facts::new("agent", UNIX_EPOCH),
            &set.policies()[1],
        );
        unapproved.is_some_and(|unapproved| unapproved.iter().all(|effect| !effect.kinds.is_empty()))
    };
    for line in ["bd show 1", "bd --json show 1", "./bin/bd show", "npm run seed", "make -j 2 seed"] {
        assert!(is_covered(line), "{line}");
    }
    for line in
        ["bd show --force", "make -j deploy", "npm --pre publish", "CHOWN a b", "uv run nice git push"]
    {
        assert!(!is_covered(line), "{line}");
    }
}

#[test]
fn a_runner_or_unread_code_hides_no_command() {
    let deploys = [
        "pipx run acmectl deploy",
        "pnpm acmectl deploy",
        "yarn workspace web exec acmectl deploy",
        "mise exec node@20 -- acmectl deploy",
        "uvx acmectl==1.2 deploy",
        "acmectl +nightly deploy",
    ];
    let pushes = [
        "op run -- git push",
        "git bisect run git push",
        "git rebase -x 'git push' main",
        "npx -c 'git push'",
        "fd -x git push",
        "arch -arm64 git push",
        "direnv exec . git push",
    ];
    let harmless = [
        "npm install acmectl deploy",
        "git commit -m 'git push'",
        "cp --force a b",
        "git mv -f a b",
        "pnpm lint",
    ];
    for (name, lines) in [("acmectl deploy", &deploys[..]), ("git push", &pushes)] {
        for test in [json!({"effect": {"command": name}}), json!({"scope.command": {"any_command": [name]}})]
        {
            let set = denying(&test.to_string());
            let passed: Vec<_> = lines.iter().filter(|line| decide(&set, line) == AutoApprove).collect();
            assert!(passed.is_empty(), "{passed:?} pass {test}");
            check(&set, &[(AutoApprove, &harmless)]);
        }
    }
    check(
        &denying("{effect: {does: {in: [send, admin]}}}"),
        &[
            (RequireApproval, &["pnpm vercel --prod", "npm --location=global i a"]),
            (AutoApprove, &["npm install vercel", "make CC=\"$CC\" test"]),
        ],
    );
    check(
        &denying("{effect: {command: ./wipe.sh}}"),
        &[(RequireApproval, &["bash wipe.sh", "source ./wipe.sh"])],
    );
}

#[test]
fn approving_what_is_not_understood_approves_nothing_drastic_that_it_may_be() {
    let set = compile(
        "- {name: code, action: auto_approve, conditions: {effect: {does: code}}}\n\
         - {name: d, action: deny, conditions: {effect: {does: {in: [send, discard]}}}}\n\
         - {name: rest, action: auto_approve, conditions: {}}",
    );
    check(
        &set,
        &[
            (RequireApproval, &["git reset $HOW", "git $VERB", "npm run $X"]),
            (AutoApprove, &["python3 -c 1"]),
        ],
    );
}
