//! Requests that are built so that one piece multiplies another.

use serde_json::json;

use super::*;
use crate::policy::effects::collector::MAX_WORK;

fn numbered(start: &str, count: usize) -> String {
    (0..count).map(|number| format!(" {start}{number}")).collect()
}

fn is_unclear(effect: &Effect) -> bool {
    effect.target == Target::Unclear
}

#[test]
fn a_folder_that_is_longer_than_the_system_allows_is_unknown() {
    let (long, files) = ("/a".repeat(20_000), numbered("f", 500));
    let request = |resource: &str, line: String, context: serde_json::Value| {
        let request = json!({"action": "shell.execute", "resource": format!("cwd:{resource}"), "scope": {"command": line}, "context": context});
        of(&Request::parse(&request.to_string()).unwrap())
    };
    for effects in [
        request(&long, format!("cat{files}"), json!({})),
        request("/app", format!("cd {long} && cat{files}"), json!({})),
        request("/app", format!("git -C {long} diff{files}"), json!({})),
        request("/app", format!("d={long}; cat{}", numbered("$d/", 500)), json!({})),
        request("/app", "cat f".to_owned(), json!({"links": {"/app/f": long}})),
    ] {
        let reads = || effects.iter().filter(|effect| !effect.is_command());
        assert!(reads().next().is_some() && reads().all(is_unclear), "{effects:?}");
    }
    let effects = request("/app", "cat ~/f".to_owned(), json!({"home": long, "project": long}));
    assert_eq!(effects[1].to_string(), "read `/home/~/f`");
}

#[test]
fn what_multiplies_is_cut_short_and_unknown() {
    let (folder, text) = ("/a".repeat(2_000), "a".repeat(100_000));
    let (files, many) = (numbered("f", 500), numbered("f", 4_000));
    for line in [
        format!("cd {folder} && cat{files}"),
        format!("cd {folder} && ls{}", numbered(">f", 2_000)),
        format!("cd {folder} && make{}", numbered("./t", 4_000)),
        format!("cp{many} {text}"),
        format!("v={text}; for f in{many}; do ls; done"),
        format!("for {text} in{many}; do ls; done"),
        format!("v={text}; echo {}", "$()".repeat(4_000)),
        format!("v={text}; {}", "ls & ".repeat(4_000)),
        format!("for f in{files}; do echo $(exit;{many}); done"),
        format!("find{many} -name {text} -delete"),
        format!("find{many} -exec cat{} \\;", " {}".repeat(4_000)),
        format!("find{many}{}", " | sort".repeat(2_000)),
        format!("{}cat{many}", "env ".repeat(15)),
        format!("cat{}", " {a,b}{a,b}{a,b}{a,b}{a,b}{a,b}".repeat(4_000)),
        format!("v=-{text}; ls $v $v $v $v"),
    ] {
        let effects = of(&shell_request(&line));
        let start = &line[..30];
        assert!(effects.iter().any(is_unclear), "{start}");
        assert!(effects.iter().map(Effect::work).sum::<usize>() < 2 * MAX_WORK, "{start}");
    }
}

#[test]
fn a_long_real_line_is_read_in_full() {
    let folder = "/some-folder".repeat(20);
    let body = "a line of text\n".repeat(15_000);
    for (line, count) in [
        (format!("cd {folder} && cat{}", numbered("src/components/file", 500)), 502),
        (format!("cat > a <<'EOF'\n{body}EOF"), 2),
        (format!("git commit -m '{body}'"), 2),
        (format!("for f in{}; do wc -l $f; echo done; done", numbered("f", 200)), 202),
    ] {
        let effects = of(&shell_request(&line));
        assert_eq!((effects.len(), effects.iter().any(is_unclear)), (count, false), "{}", &line[..30]);
    }
}

#[test]
fn prose_that_starts_with_a_dash_costs_no_more_than_other_prose() {
    let line = format!("tracker create{} --notes '- {}'", " --field value".repeat(8), "words ".repeat(200));
    let effects = of(&shell_request(&line));
    assert!(
        effects.iter().flat_map(|effect| &effect.other_readings.effects).all(|other| other.does.is_some())
    );
}

#[test]
fn other_readings_leave_the_plain_one_its_budget() {
    let folder = "/a".repeat(2_000);
    let line = format!("(cd {folder} && uv run sh -c 'cat{}'); git push", numbered("f", 500));
    assert!(effects_of(&line).contains(&"send:git push".to_owned()));
}

#[test]
fn the_folder_of_a_command_has_its_dots_resolved() {
    let request = shell_request("make").text().replace("cwd:/home/me/app", "cwd:/home/me/app/../../../etc");
    let Target::At(location) = of(&Request::parse(&request).unwrap()).remove(0).target else { panic!() };
    assert_eq!((location.path.as_str(), location.place), ("/etc", Place::System));
}
