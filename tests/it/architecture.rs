//! The diagram in docs/architecture.md is the truth.

use std::collections::BTreeSet;
use std::path::Path;

use regex::Regex;

type Arrows = BTreeSet<(String, String)>;

fn drawn() -> Arrows {
    let diagram = include_str!("../../docs/architecture.md").split("```").nth(1).unwrap();
    let lines = diagram.lines().filter_map(|line| line.trim().split_once(" ─► "));
    let pairs = lines
        .flat_map(|(from, to)| from.split(", ").flat_map(|from| to.split(", ").map(move |to| (from, to))));
    pairs.map(|(from, to)| (from.to_owned(), to.to_owned())).collect()
}

fn imported() -> Arrows {
    let (source, mut arrows) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Arrows::new());
    let import = Regex::new(r"\bcrate::(?:(\w+)|\{([^;]*)\};)").unwrap();
    for entry in walkdir::WalkDir::new(&source).into_iter().map(Result::unwrap) {
        let path = entry.path().strip_prefix(&source).unwrap().to_str().unwrap();
        let Some(path) = path.strip_suffix(".rs").filter(|path| !path.contains("tests")) else { continue };
        let (module, text) =
            (path.split('/').next().unwrap(), std::fs::read_to_string(entry.path()).unwrap());
        for found in import.captures_iter(text.split("#[cfg(test)]\nmod tests {").next().unwrap()) {
            let names = found.get(1).or(found.get(2)).unwrap().as_str().split(',');
            let others = names.map(|name| name.trim().split("::").next().unwrap());
            let others = others.filter(|other| ![module, "model", ""].contains(other));
            arrows.extend(others.map(|other| (module.to_owned(), other.to_owned())));
        }
    }
    arrows
}

fn leads(arrows: &Arrows, from: &str, to: &str) -> bool {
    arrows.iter().any(|(start, end)| start == from && (end == to || leads(arrows, end, to)))
}

#[test]
fn every_arrow_is_an_import_and_every_import_follows_the_arrows() {
    let (drawn, imported) = (drawn(), imported());
    assert!(
        drawn.is_subset(&imported),
        "not imported: {:?}",
        drawn.difference(&imported).collect::<Vec<_>>()
    );
    for (from, to) in &imported {
        assert!(leads(&drawn, from, to), "`{from}` imports `{to}`");
    }
}
