//! Every policy in the README and the manual loads, and has none of the holes that Sayso knows of.

use std::path::Path;

use serde_json::json;

use super::Folder;

fn yaml_blocks(text: &str) -> impl Iterator<Item = &str> {
    text.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap())
}

/// Each YAML block that is a policy or part of one, made into a whole file.
fn examples() -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = manual.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut examples = Vec::new();
    for page in pages.chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(page).unwrap();
        for block in yaml_blocks(&text) {
            let head = match block.split(':').next().unwrap() {
                "conditions" => "name: Example\naction: auto_approve\n",
                "approval" => "name: Example\naction: require_approval\nconditions: {}\n",
                "limits" if block.contains("per:") => {
                    "name: Example\naction: auto_approve\nconditions: {action: a}\n"
                }
                _ if block.contains("conditions:") => "",
                _ => continue,
            };
            examples.push(format!("{head}{block}"));
        }
    }
    examples
}

#[test]
fn every_example_loads_with_no_warning_or_note() {
    let examples = examples();
    assert!(examples.len() >= 12, "{}", examples.len());
    for example in examples {
        let report = Folder::with_policies(&example).run(&["check", "--json"]).json();
        assert_eq!(report["diagnostics"], json!([]), "{example}");
    }
}

#[test]
fn every_recipe_passes_the_tests_beside_it() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/cookbook.md")).unwrap();
    let recipes: Vec<&str> = page.split("\n## ").skip(1).collect();
    assert_eq!(recipes.len(), 12);
    for recipe in recipes {
        let blocks: Vec<&str> = yaml_blocks(recipe).collect();
        let folder = Folder::with_policies(blocks[0]).with("policies/main_test.yaml", blocks[1]);
        assert_eq!(folder.run(&["test", "--json"]).expect(0).json()["unexercised"], json!([]), "{recipe}");
    }
}

#[test]
fn no_example_approves_an_outsider_beside_a_colleague() {
    let mut tried = 0;
    for example in examples().into_iter().filter(|example| example.contains("scope.to:")) {
        let folder = Folder::with_policies(&example);
        let decide = |to: &str| {
            let request = json!({"action": "email.send", "scope": {"to": [to]}});
            folder.decide(&["--now", "2030-01-31T12:00:00Z"], &request.to_string())["decision"].clone()
        };
        tried += usize::from(decide("a@mycompany.com") == "auto_approve");
        for to in
            ["x@other.test, a@mycompany.com", "x@other.test\na@mycompany.com", "a@mycompany.com.other.test"]
        {
            assert_ne!(decide(to), "auto_approve", "{to} under {example}");
        }
    }
    assert!(tried > 0);
}
