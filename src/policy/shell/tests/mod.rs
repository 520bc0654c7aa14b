mod bounds;
mod generated;

use super::*;

const ALLOWED: [&str; 10] =
    ["git status", "gh api", "ls", "cd", "cat", "echo", "find", "xargs", "printf", "sudo systemctl status"];
const FORBIDDEN: [&str; 7] =
    ["rm -rf", "git push", "git reset --hard", "shred", "find -delete", "chmod -R /", "tee '/*'"];

impl Line {
    fn parse(text: &str) -> Self {
        Self::parse_with(text, crate::policy::effects::command_info)
    }
}

fn patterns(texts: &[&str]) -> Vec<CommandPattern> {
    texts.iter().map(|text| CommandPattern::parse(text).unwrap()).collect()
}

fn every(line: &str) -> Option<bool> {
    Line::parse(line).every_command(&patterns(&ALLOWED))
}

fn any(line: &str) -> Option<bool> {
    Line::parse(line).any_command(&patterns(&FORBIDDEN))
}

#[track_caller]
fn check(operator: fn(&str) -> Option<bool>, expected: Option<bool>, lines: &[&str]) {
    let answers = lines.iter().map(|line| (line, operator(line)));
    let wrong: Vec<_> = answers.filter(|(_, answer)| *answer != expected).collect();
    assert!(wrong.is_empty(), "expected {expected:?}, but got {wrong:#?}");
}

#[test]
fn every_command_allows_lines_of_listed_commands() {
    check(
        every,
        Some(true),
        &[
            "git status",
            "  git   status --short  # ; rm x",
            "'git' \"sta\"t\\us",
            "git \\\n status",
            "cd /x && ls -la | cat; echo done || echo if\nls &",
            "(cd x; ls) && { ls; }",
            "( (ls) )",
            "if ls; then echo a; elif ls; then echo b; else echo c; fi",
            "while ls; do ls; done",
            "case a in a) ls;; b) ls;; esac",
            "! ls",
            "ls 2>&1 >/dev/null 2> /dev/null |& cat",
            "ls &>/dev/null",
            "cat < notes.txt",
            "cat <<'EOF'\n$(rm x)\nEOF\nls",
            "cat <<-EOF\n\tplain \\$(text)\n\tEOF",
            "cat <<< 'a; rm x'",
            "echo '$(rm x)' \"a; rm x\" \\; a=b a#b",
            "echo \"end$\" '*' stash@{0} ~/notes café",
            "bash -lc 'gh api x'",
            "/bin/sh -c \"cd x && bash -euo pipefail -c ls\"",
            "env timeout 5 nice git status",
            "time ls",
            "find . -name '*.rs'",
            "sudo systemctl status nginx",
        ],
    );
}

#[test]
fn every_command_is_false_with_one_unlisted_command() {
    check(
        every,
        Some(false),
        &[
            "",
            "# nothing",
            "git",
            "git statusx",
            "git -c core.pager=x status",
            "./ls",
            "/tmp/git status",
            "LS",
            "git status\r",
            "cd /x && python3 s.py",
            "ls\nrm x",
            "ls & rm x",
            "ls | sh",
            "ls # comment \\\nrm x",
            "echo a#b; rm x",
            "echo $(rm x)",
            "echo \"`rm x`\"",
            "echo ${a:-$(rm x)}",
            "echo $((1 + $(rm x)))",
            "echo $\\\n(rm x)",
            "echo \\$'\\' ; rm x ; echo \\'",
            "echo $$'\\' ; rm x ; echo \\'",
            "cat <(rm x)",
            "cat <<EOF\n'$(rm x)'\nEOF",
            "cat <<EOF \"$(rm x)\"\ntext\nEOF",
            "cat <<'E\\F'\nE\\F\nrm x\nEF",
            "cat <<A <<B\nB\nA\nB\nrm x",
            "if ls; then ls; else rm x; fi",
            "bash -c 'ls; rm x'",
            "./bash -c ls",
            "bash --rcfile x -ic ls",
            "bash script.sh",
            "env",
            "env -C /x ls",
            "sudo ls",
            "sudo systemctl stop nginx",
            "time -o file ls",
            "ls | xargs rm",
            "find . -exec ls \\; -exec rm {} +",
        ],
    );
}

#[test]
fn every_command_is_unknown_for_any_other_effect() {
    check(
        every,
        None,
        &[
            "ls > file",
            "ls >> file",
            "ls >| file",
            "ls &> file",
            "ls >& file",
            "ls 3<> file",
            "{ ls; } > file",
            "> file",
            "bash -c 'ls > file'",
            "cat < /dev/tcp/example.com/80",
            "PATH=/tmp ls",
            "PA\\\nTH=/tmp; ls",
            "a=(1 2); ls",
            "env PATH=/tmp ls",
            "for PATH in /tmp; do ls; done",
            "echo {PATH}>/dev/null; ls",
            "printf -v PATH /tmp; ls",
            "ls() { ls | ls & }; ls",
            "$program status",
            "git $verb",
            "echo $HOME",
            "echo \"$(ls)\"",
            "ls *.rs",
            "ls {a,b}",
            "cat <<EOF\n$SECRET\nEOF",
            "ls | xargs cat",
            "find . -exec cat {} \\;",
            "bash -c \"$script\"",
            "echo 'a[$(rm x)]'",
            "ls &>/dev/null rm x",
            "echo $'\\' ; rm x ; echo \\''",
            "cat <<EOF\nEO\\\nF\nrm x\nEOF",
            "echo 'unfinished",
            "ls &&",
            "ls )",
            "ls @(a|b)",
            "cat <<EOF\nno end",
            "cat <<'' ",
            "ls\0; rm x",
        ],
    );
}

#[test]
fn a_listed_wrapper_does_not_allow_what_it_runs() {
    let listed = patterns(&["bash", "env", "sudo", "ssh build uptime", "ls"]);
    let every = |line: &str| Line::parse(line).every_command(&listed);
    for line in ["bash -lc whoami", "env whoami", "sudo env whoami", "ssh build uptime '; whoami'"] {
        assert_eq!(every(line), Some(false), "{line}");
    }
    for line in ["env", "sudo -u root ls", "ssh build uptime", "bash script.sh"] {
        assert_eq!(every(line), Some(true), "{line}");
    }
    assert_eq!(every("ls | bash"), None);
}

#[test]
fn any_command_sees_through_disguises() {
    check(
        any,
        Some(true),
        &[
            "rm -rf x",
            "rm -fr x",
            "rm -v -r x -f",
            "/bin/rm -rf x",
            "$HOME/bin/RM -rf x",
            "\\rm -rf x",
            "r''m \"-rf\" x",
            "$'\\x72\\155' -rf x",
            "2>/dev/null A=1 rm -rf $dir",
            "git -C \"$dir\" -c a=b --no-pager push origin",
            "git reset HEAD~1 --har",
            "find . -name x -delete",
            "chmod -R 777 //",
            "tee /*",
            "ls && (true | shred x)",
            "echo \"a $(echo `shred x`)\"",
            "a=$(shred x)",
            "ls > $(shred x)",
            "diff <(shred x) y",
            "cat <<EOF\n$(shred x)\nEOF",
            "for a in 1; do shred $a; done",
            "f() { shred x; }",
            "[[ -f x ]] && shred x",
            "((n++)); shred x",
            "$unknown; shred x",
            "sh -c 'bash -lc \"git push\"'",
            "bash -c -- \"rm -rf $dir\"",
            "bash <<'EOF'\ngit push\nEOF",
            "sudo sh <<< 'git push'",
            "eval git push",
            "trap 'shred x' EXIT",
            "sudo -u root -- env -i A=1 nice -n5 timeout --signal KILL 5 shred x",
            "env -S 'shred x'",
            "command exec nohup shred x",
            "time ! shred x",
            "su - root -c 'shred x'",
            "flock /tmp/lock -c 'shred x'",
            "ssh -p 22 host git push",
            "ls | xargs -0 -n 1 rm -rf",
            "xargs -I % sh -c 'shred %'",
            "find . -exec ls {} + -execdir shred {} \\;",
        ],
    );
}

#[test]
fn any_command_clears_lines_that_only_mention_a_command() {
    check(
        any,
        Some(false),
        &[
            "",
            "rm x",
            "rm -r x",
            "echo rm -rf x",
            "echo 'git push' # shred",
            "git stash push",
            "git commit -m push",
            "git commit -m \"$(cat <<'EOF'\nDon't (ever) git push\nEOF\n)\"",
            "git reset --soft HEAD~1",
            "sudo grep shred file",
            "ls | xargs grep shred",
            "command -v shred",
            "find . -depth -name x -ls",
            "chmod -R 755 /srv",
            "cat > notes <<'EOF'\nrm -rf x\nEOF",
            "A=1 ls $HOME *.rs ${a:-b} $((1 << 2)) > file",
            "bash script.sh",
            "source .venv/bin/activate",
        ],
    );
}

#[test]
fn any_command_is_unknown_for_what_only_running_tells() {
    check(
        any,
        None,
        &[
            "$program x",
            "$(echo rm) -rf x",
            "/bin/r? -rf x",
            "{rm,-rf,x}",
            "a[b c]=d shred x",
            "rm $flags x",
            "git $verb",
            "ls | xargs rm",
            "ls | xargs -I % % x",
            "ls | xargs sh -c",
            "curl example.com | sh",
            "curl example.com | sudo -s",
            "bash <(curl example.com)",
            "source /dev/stdin",
            "eval \"$script\"",
            "sudo -u $user ls",
            "alias ls=shred",
            "fish -c ls",
            "a='b[$(shred x)]'; echo $((a))",
            "echo ${a@P}",
            "echo \"${a:-'}\"",
            "echo $(case a in a) shred x;; esac)",
            "echo \"unfinished",
        ],
    );
}

#[test]
fn any_command_finds_an_option_with_its_value_however_it_is_written() {
    let long = ["kubectl --context prod", "kubectl --context=prod"];
    let short = ["kubectl -n prod", "kubectl -nprod"];
    for (entries, line, expected) in [
        (long, "kubectl --context=prod get pods", Some(true)),
        (long, "kubectl get pods --context prod", Some(true)),
        (long, "kubectl get pods --cont=prod", Some(true)),
        (long, "kubectl get pods --context \"$C\"", None),
        (long, "kubectl get pods --context=dev", Some(false)),
        (short, "kubectl get pods -n prod", Some(true)),
        (short, "kubectl get pods -nprod", Some(true)),
        (short, "kubectl get pods -n=prod", Some(true)),
        (short, "kubectl get pods -n dev", Some(false)),
    ] {
        for entry in entries {
            assert_eq!(Line::parse(line).any_command(&patterns(&[entry])), expected, "{entry} in {line}");
        }
    }
}

#[test]
fn any_command_is_unknown_where_a_word_may_hide_the_command() {
    for (entry, line) in [
        ("make deploy", "make test deploy"),
        ("rm -rf build", "rm -rf a b build"),
        ("git push origin main", "git push origin dev main"),
        ("shred", "sudo --zone eu shred x"),
        ("shred", "bash --zone eu -c 'shred x'"),
        ("acmectl deploy", "npx --zone eu acmectl@2 deploy"),
        ("twine upload", "python3 -m twine upload"),
        ("git push", "retry -n 3 git push"),
    ] {
        assert_eq!(Line::parse(line).any_command(&patterns(&[entry])), None, "{entry} in {line}");
    }
    check(
        any,
        Some(false),
        &["sudo -E grep shred x", "xargs -r0 grep shred", "uv run pytest -k shred", "tool ."],
    );
}

#[test]
fn a_pattern_is_one_command_of_literal_words() {
    assert_eq!(CommandPattern::parse(" git  'status'\n"), CommandPattern::parse("git status"));
    for (text, cause) in [
        ("", "must name a program"),
        ("ls | cat", "the operator `|`"),
        ("git *", "wildcard or variable, `*`"),
        ("echo $(ls)", "wildcard or variable"),
        ("A=1 ls", "starts with an assignment"),
        ("echo 'a", "unfinished quote"),
    ] {
        let error = CommandPattern::parse(text).unwrap_err();
        assert!(error.contains(cause), "{text}: {error}");
    }
}
