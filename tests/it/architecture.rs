//! The diagrams in docs/architecture.md are the truth, and no folder's modules import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use regex::Regex;

/// A path from the crate's root, such as `["server", "store", "Conn"]`.
type ItemPath = Vec<String>;
/// Which of a folder's modules imports which.
type Arrows = BTreeSet<(String, String)>;

/// Each diagram, by the folder that its first line names.
fn drawn() -> BTreeMap<String, Arrows> {
    let blocks = include_str!("../../docs/architecture.md").split("```\n");
    let diagrams = blocks.filter(|block| block.starts_with("src")).map(|block| {
        let lines = block.lines().filter_map(|line| line.trim().split_once(" ─► "));
        let pairs = lines.flat_map(|(from, to)| {
            from.split(", ").flat_map(|from| to.split(", ").map(move |to| (from.to_owned(), to.to_owned())))
        });
        (block.lines().next().unwrap().to_owned(), pairs.collect())
    });
    diagrams.collect()
}

/// The code of each module, without its comments and tests.
fn modules() -> BTreeMap<ItemPath, String> {
    let (source, noise) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        Regex::new(r"//.*|pub\([^)]*\)|(?s)#\[cfg\(test\)\]\nmod tests \{.*").unwrap(),
    );
    let files = walkdir::WalkDir::new(&source).into_iter().map(|entry| entry.unwrap().into_path());
    let read = |file: std::path::PathBuf| {
        let name = file.strip_prefix(&source).unwrap().to_str()?.strip_suffix(".rs")?;
        let path: ItemPath =
            name.split('/').filter(|step| !["mod", "lib"].contains(step)).map(Into::into).collect();
        let code = noise.replace_all(&std::fs::read_to_string(&file).unwrap(), "").into_owned();
        (!path.iter().any(|step| ["tests", "fuzz", "main"].contains(&step.as_str()))).then_some((path, code))
    };
    files.filter_map(read).collect()
}

/// `a::{b, c::{d}}` gives `a::b` and `a::c::d`.
fn flatten(tree: &str) -> Vec<String> {
    let Some((head, rest)) = tree.split_once('{') else { return vec![tree.trim().to_owned()] };
    let mut depth = 0;
    let branches = rest.trim_end().strip_suffix('}').unwrap().split(|character| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        character == ',' && depth == 0
    });
    let leaves = branches.flat_map(flatten).filter(|leaf| !leaf.is_empty());
    leaves.map(|leaf| format!("{}{leaf}", head.trim())).collect()
}

/// A path to another crate comes out as a child that `module` does not have.
fn absolute(module: &[String], path: &str) -> ItemPath {
    let mut whole = module.to_vec();
    for step in path.split("::") {
        match step {
            "crate" => whole.clear(),
            "super" => drop(whole.pop()),
            "self" => {}
            name => whole.push(name.to_owned()),
        }
    }
    whole
}

/// For each folder, the imports among its modules. An item counts where it is defined, not where it is re-exported.
fn imported() -> BTreeMap<String, Arrows> {
    let modules = modules();
    let mention = Regex::new(r"(?m)^ *(?:pub )?use ([\w:{},\s*]+);|\b((?:crate|super)(?:::\w+)+)").unwrap();
    let (mut mentions, mut aliases) = (Vec::new(), BTreeMap::new());
    for (module, code) in &modules {
        for found in mention.captures_iter(code) {
            for leaf in flatten(found.get(1).or(found.get(2)).unwrap().as_str()) {
                let (path, name) = leaf.split_once(" as ").map_or((&*leaf, None), |(a, b)| (a, Some(b)));
                let item = absolute(module, path);
                if found.get(1).is_some() {
                    aliases.insert(absolute(module, name.unwrap_or(item.last().unwrap())), item.clone());
                }
                mentions.push((module, item));
            }
        }
    }
    let mut folders: BTreeMap<String, Arrows> = BTreeMap::new();
    for (module, mut item) in mentions {
        let home = loop {
            let depth = (0..=item.len()).rfind(|&depth| modules.contains_key(&item[..depth])).unwrap();
            match item.get(..=depth).and_then(|name| aliases.get(name).filter(|&to| !to.starts_with(name))) {
                Some(original) => item = [original, &item[depth + 1..]].concat(),
                None => break &item[..depth],
            }
        };
        if let Some(fork) = module.iter().zip(home).position(|(ours, theirs)| ours != theirs) {
            let folder = [&["src".to_owned()], &module[..fork]].concat().join("/");
            folders.entry(folder).or_default().insert((module[fork].clone(), home[fork].clone()));
        }
    }
    folders
}

fn leads(arrows: &Arrows, from: &str, to: &str) -> bool {
    let (mut reached, mut frontier) = (BTreeSet::new(), vec![from]);
    while let Some(here) = frontier.pop() {
        let ends = arrows.iter().filter(|(start, _)| start == here).map(|(_, end)| end.as_str());
        frontier.extend(ends.filter(|&end| reached.insert(end)));
    }
    reached.contains(to)
}

#[test]
fn every_arrow_is_an_import_and_every_import_follows_the_arrows() {
    let (drawn, imported) = (drawn(), imported());
    assert_eq!(Vec::from_iter(drawn.keys()), ["src", "src/policy", "src/server"]);
    for (folder, drawn) in &drawn {
        let unused: Vec<_> = drawn.difference(&imported[folder]).collect();
        assert!(unused.is_empty(), "drawn, but not imported in {folder}: {unused:?}");
        for (from, to) in &imported[folder] {
            assert!(leads(drawn, from, to), "in {folder}, `{from}` imports `{to}` against the diagram");
        }
    }
}

#[test]
fn no_folder_has_a_cycle() {
    let imported = imported();
    assert!(imported["src/server/store"].contains(&("tables".into(), "query".into())));
    for (folder, arrows) in &imported {
        let cycle: Vec<_> = arrows.iter().filter(|(from, to)| leads(arrows, to, from)).collect();
        assert!(cycle.is_empty(), "these imports in {folder} form a cycle: {cycle:?}");
    }
}
