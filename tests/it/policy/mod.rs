//! The policy engine and its commands.

mod check;
mod conversations;
mod decisions;
mod eval;
mod files;
mod manual;
mod test_command;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder in which the real program runs.
struct Folder(TempDir);

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn with_policies(text: impl AsRef<[u8]>) -> Self {
        Self::new().with("policies/main.yaml", text)
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn run(&self, arguments: &[&str]) -> Run {
        self.pipe(arguments, "")
    }

    fn pipe(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
        let input_file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&input_file, input).unwrap();
        let output = Command::new(env!("CARGO_BIN_EXE_sayso"))
            .args(arguments)
            .current_dir(self.path())
            .env_clear()
            .stdin(Stdio::from(input_file.reopen().unwrap()))
            .output()
            .unwrap();
        Run {
            code: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    fn decide(&self, options: &[&str], request: &str) -> Value {
        self.pipe(&[&["eval", "--json"], options].concat(), request).expect(0).json()
    }
}

impl Run {
    #[track_caller]
    fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }

    fn json_lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
