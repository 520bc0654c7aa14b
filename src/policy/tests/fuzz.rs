//! The engine's readers, under [`crate::fuzz`].

use std::time::UNIX_EPOCH;

use serde_json::json;

use super::{compile, source};
use crate::fuzz::{self, Grammar};
use crate::policy::{Facts, PolicySet, Request, effects};

const SHELL: Grammar<'static> = Grammar {
    samples: &[
        "cd src/a && cat a№ b№ >> ../out№ 2>&1; rm -rf ~/x",
        "v=a/b; w№=$v$v; for f in a№ b {c,d}; do cp -r \"$f\" $w/e ${v}; done",
        "if test -f a; then cd b; elif ls; then x=1; else (cd c; pwd) & fi",
        "while read -r f; do echo \"$(cat \"$f\")\" `pwd` $() <(ls a); done < in",
        "find a№ b -name '*.rs' -exec grep -l x {} {} \\; | sort | xargs -I{} wc -l {}",
        "sudo -u ci env A=1 timeout 5 sh -c 'git -C a -C b push origin main' <<E\nbody $a\nE",
        "npx -y uv run --with a sh -c 'make -j 4 test№ ./deploy№.sh' --flag value",
        "retry --times 3 $VERB ./bin/npm@9 -w docs publish - dropTable,",
        "git commit -am \"$(cat <<'EOF'\nwords\nEOF\n)\" && eval \"ls $'\\x41'\"",
        "sed -n 's/[[:alpha:]]/b/g;1p' a | awk '{print $1}' | jq .a; grep -rn --include='*.{a,b} c' x .",
        "case a in a|b) f() { ls; };; *) echo $((1+2)) ${a:-b};; esac",
        "curl -sSL -o a https://bücher.example:8443/a; ln -s a№ b/ ; mv a /tmp/b; export A=1",
    ],
    tokens: &[
        ";",
        "; ",
        " & ",
        " && ",
        " || ",
        " | ",
        "(",
        ")",
        "{ ",
        "; }",
        "$(",
        "`",
        "'",
        "\"",
        "${",
        "}",
        "$v",
        "$PWD",
        "~",
        "*",
        "[",
        ":]",
        "{a,b}",
        " {} ",
        " > f№ ",
        " <<E\n",
        "\nE\n",
        " -",
        " -x",
        " --a ",
        " -C a ",
        "../",
        "/a",
        " a№",
        "v№=a ",
        "cd a; ",
        "env ",
        "eval ",
        "npx ",
        "xargs ",
        "sh -c ",
        " -exec sh \\; ",
        "exit; ",
        "for v in a b; do ",
        "; done",
        "if ls; then ",
        "; fi",
        "f() ",
        "! ",
    ],
};

const PLACES: Grammar<'static> = Grammar {
    samples: &[
        "/data/a/../b/./c.csv",
        "file://localhost/C:/Data/privé./a;b",
        "https://user@bücher.example.com:0443/a/%2561/..;/b?c=/../d#e",
        "http://[::ffff:127.0.0.1]:80/",
        "xn--bcher-kva.0x7f.example.com",
    ],
    tokens: &[
        "/", "//", "..", "/../", ".", "%", "%25", "%2e", ":", "://", "@", ";", "?", "#", "xn--", "。", "一",
        "\t",
    ],
};

fn decide(sets: &[PolicySet], text: &str) {
    let request = Request::parse(&json!({"action": "a", "scope": {"x": text}}).to_string()).unwrap();
    sets.iter().for_each(|set| _ = set.decide(&request, &Facts::new("agent", UNIX_EPOCH)));
}

/// A set for each test of `scope.x`, so that no match spares another test.
fn testing(tests: &[&str]) -> Vec<PolicySet> {
    tests
        .iter()
        .map(|test| compile(&format!("{{name: p, action: deny, conditions: {{scope.x: {test}}}}}")))
        .collect()
}

#[test]
fn shell_lines() {
    let sets = testing(&["{every_command: [ls, git status]}", "{any_command: [rm -rf /, git -C a push]}"]);
    fuzz::run("shell lines", &SHELL, |line| decide(&sets, line));
}

#[test]
fn effects() {
    fuzz::run("effects", &SHELL, |line| {
        let context =
            json!({"project": "/home/me/app", "home": "/home/me", "links": {"/home/me/app/a": "/etc/a"}});
        let request = json!({"action": "shell.execute", "resource": "cwd:/home/me/app", "scope": {"command": line}, "context": context});
        assert!(!effects::of(&Request::parse(&request.to_string()).unwrap()).is_empty());
    });
}

#[test]
fn effects_in_any_folder() {
    let requests = Grammar {
        samples: &[
            r#"{"action":"shell.execute","resource":"cwd:/a/b","scope":{"command":"cat a№ ~/b№; ls"},"context":{"project":"/a","home":"/h","links":{"/a/b":"/c/d"}}}"#,
            r#"{"action":"file.read","resource":"file:/a/b","scope":{"pattern":"x","glob":["*.{a,b} c№ !d"]},"context":{"path":"/c/d"}}"#,
            r#"{"action":"web.fetch","resource":"https://bücher.example:8443/a"}"#,
        ],
        tokens: &["/a", "/..", "*", " a№", "{a,b}", r#"","a№"#, "; cd a", "é."],
    };
    fuzz::run("requests' effects", &requests, |text| {
        _ = Request::parse(text).map(|request| effects::of(&request))
    });
}

#[test]
fn paths_and_hosts() {
    let sets = testing(&[
        "{within: /data}",
        "{within: 'https://example.com/a', ignore_case: true}",
        "{host_in: ['*.example.com']}",
        "{glob: '**/*.csv'}",
    ]);
    fuzz::run("paths", &PLACES, |path| decide(&sets, path));
}

#[test]
fn globs() {
    let globs = Grammar {
        samples: &["/data/**/*.{csv,t?v}", r"https://*.example.com/{a,{b,**/c}}\*"],
        tokens: &["*", "**/", "?", "{", "}", ",", "[", "://", "/", "a"],
    };
    fuzz::run("globs", &globs, |glob| {
        let policy = json!({"name": "p", "action": "deny", "conditions": {"scope.x": {"glob": glob}}});
        if let Ok(set) = PolicySet::compile(vec![source("policies.yaml", &policy.to_string())]) {
            decide(&[set], "/data/a/b.csv");
        }
    });
}

#[test]
fn addresses() {
    let addresses = Grammar {
        samples: &[
            "\"Lead, Ops\" <ops+a@example.com>; b@bücher.test, ",
            "team: x@rival.test (sales) =?a?= <a@[::1]>",
        ],
        tokens: &["@", "<", ">", "\"", ",", ";", ".", "+", "%", "a@example.com", "xn--", "一"],
    };
    let sets =
        testing(&["{every_address: ['@example.com']}", "{any_address: ['@*.rival.test', ops@example.com]}"]);
    fuzz::run("addresses", &addresses, |text| decide(&sets, text));
}
