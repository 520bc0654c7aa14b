//! What lines are taken to do.

mod added_words;
mod bounds;

use serde_json::json;

use super::*;

fn shell_request(line: &str) -> Request {
    let context =
        json!({"project": "/home/me/app", "home": "/home/me", "links": {"/home/me/app/link": "/etc/hosts"}});
    let request = json!({"action": "shell.execute", "resource": "cwd:/home/me/app", "scope": {"command": line}, "context": context});
    Request::parse(&request.to_string()).unwrap()
}

/// Each effect as `does:name` or `does:path`, with `*` if it is recursive. The project is `/home/me/app`, shown as `.`.
fn effects_of(line: &str) -> Vec<String> {
    let describe = |effect: Effect| {
        let does: &str = effect.does.map_or("unknown", Into::into);
        let what = match &effect.target {
            Target::At(location) if !effect.is_command() => location.path.replace("/home/me/app", "."),
            Target::Unclear if !effect.is_command() => "?".to_owned(),
            _ => effect.name.clone(),
        };
        format!("{does}:{what}{}", if effect.is_recursive { "*" } else { "" })
    };
    of(&shell_request(line)).into_iter().map(describe).collect()
}

#[test]
fn a_line_is_its_commands_and_the_files_that_they_touch() {
    for (line, expected) in [
        ("sed -n '1,20p' a.rs", "utility:sed read:./a.rs"),
        ("sed -i s/a/b/ ~/x", "utility:sed read:/home/me/x write:/home/me/x"),
        ("grep -rn key", "utility:grep read:.*"),
        ("cd src && cat a >> ../b", "utility:cd write:./b utility:cat read:./src/a"),
        ("f=a.txt; wc -l \"$f\"", "utility:wc read:./a.txt"),
        ("cat {a,b}.rs", "utility:cat read:./a.rs read:./b.rs"),
        ("cat link", "utility:cat read:./link read:/etc/hosts"),
        ("git -C ../other status", "utility:git status read:/home/me/other"),
        ("git commit -m \"$(cat <<'EOF'\nrm -rf $HOME\nEOF\n)\"", "git:git commit read:."),
        ("kill $PID", "expand:PID code:kill admin:kill use:?"),
        ("CI=1 npm run lint", "set:CI build:npm run lint use:./lint"),
        ("curl -s https://example.com/a", "utility:curl fetch:example.com"),
        (
            "find src -name '*.rs' | xargs wc -l",
            "utility:find list:./src* utility:xargs utility:wc read:./src/**/*.rs*",
        ),
    ] {
        assert_eq!(effects_of(line).join(" "), expected, "{line}");
    }
}

#[test]
fn a_command_after_a_cd_that_may_fail_runs_in_both_folders() {
    let effects = effects_of("cd /tmp/x; rm -r src");
    assert!(
        ["delete:/tmp/x/src*", "delete:./src*"].iter().all(|effect| effects.contains(&effect.to_string())),
        "{effects:?}"
    );
}

#[test]
fn options_and_operands_tell_a_harmless_command_from_its_twin() {
    for (line, expected) in [
        ("sed -n 'w f' a", "code:"),
        ("sed 's/a/b/e' a", "code:"),
        ("awk 'BEGIN{system(\"id\")}'", "code:"),
        ("awk '{print > \"f\"}' a", "code:"),
        ("jq -n env", "code:"),
        ("git -c core.pager=x log", "code:"),
        ("git some-alias", "code:"),
        ("python3 -c 'print(1)'", "code:"),
        ("echo 'print(1)' | python3", "code:"),
        ("arch -arm64 rm -r x", "code:"),
        ("gh api repos/a/b/issues -f title=x", "send:"),
        ("gh api -X DELETE repos/a/b", "send:"),
        ("curl -d @a https://example.com", "send:"),
        ("npm run deploy", "send:"),
        ("make test publish", "send:"),
        ("retry git push", "send:git push"),
        ("echo a > /dev/tcp/example.com/80", "send:"),
        ("git checkout -- .", "discard:"),
        ("git checkout src", "discard:"),
        ("git stash drop", "discard:"),
        ("git branch -D a", "discard:"),
        ("git checkout fix/a.py", "discard:"),
        ("npm -w docs publish", "code:"),
        ("gh pr -b status comment 1", "code:"),
        ("just test deploy", "send:"),
        ("tox -e release", "send:"),
        ("cargo +nightly yank", "send:"),
        ("cargo run --bin wipe_db", "discard:"),
        ("pnpm dlx rimraf src", "discard:"),
        ("make -f -", "code:"),
        ("git apply a.patch", "code:"),
        ("go build -o .git/hooks/a", "write:./.git/hooks/a"),
        ("du --files0-from=/etc/shadow", "read:/etc/shadow"),
        ("mv ~/notes /tmp/a", "delete:/home/me/notes"),
        ("rg -uu -g '.e*' key", "read:?"),
        ("curl http://localhost:2375/", "fetch:localhost:2375"),
        ("printenv TOKEN", "expand:TOKEN"),
        ("env TZ=UTC", "reveal:"),
        ("env", "reveal:"),
        ("cat .e*", "read:?"),
        ("cat *", "read:?"),
        ("grep foo *", "read:?"),
        ("grep -r foo src/*", "read:?"),
        ("rg foo ./*", "read:?"),
        ("diff a ./*", "read:?"),
        ("git grep foo -- *", "read:?"),
        ("cat \"$(ls)\"", "read:?"),
        ("PATH=. ls", "set:PATH"),
        ("$run", "unknown:"),
        ("f() { ls; }; f", "unknown:"),
    ] {
        let effects = effects_of(line);
        assert!(effects.iter().any(|effect| effect.starts_with(expected)), "{line}: {effects:?}");
    }
}

#[test]
fn no_home_folder_counts_as_the_project() {
    for (project, expected) in [
        ("/home/me/app", Place::Project),
        ("/home/me", Place::Home),
        ("/home", Place::Home),
        ("/", Place::Home),
    ] {
        let request = json!({"action": "a", "context": {"project": project, "home": "/home/me"}});
        let request = Request::parse(&request.to_string()).unwrap();
        assert_eq!(Machine::of(&request).locate("/home/me/app/a", Does::Write).place, expected, "{project}");
    }
}

#[test]
fn a_bare_shell_opens_a_prompt_and_a_script_does_not() {
    for (line, expected) in [
        ("bash --norc", true),
        ("cd a && python3.12", true),
        ("psql db", true),
        ("bash a.sh", false),
        ("sh -c ls", false),
    ] {
        assert_eq!(opens_a_prompt(line), expected, "{line}");
    }
}
