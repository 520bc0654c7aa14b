//! Installs other people's programs, however long the network takes.

use std::path::{Path, PathBuf};

use tokio::process::Command;
use tokio::sync::Mutex;

pub const PYTHON_CLIENT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/clients/python");

pub async fn succeed(command: &mut Command) {
    let output = command.output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}

/// Makes a virtual environment in `folder`, and returns its interpreter.
pub async fn python_with(folder: &Path, packages: &[&str]) -> PathBuf {
    succeed(Command::new("python3").args(["-m", "venv"]).arg(folder)).await;
    succeed(Command::new(folder.join("bin/pip")).args(["install", "--quiet"]).args(packages)).await;
    folder.join("bin/python")
}

/// Installs what the `package.json` in `folder` lists.
pub async fn npm_install(folder: &Path) {
    let options = ["install", "--ignore-scripts", "--no-audit", "--prefer-offline"];
    succeed(Command::new("npm").args(options).current_dir(folder)).await;
}

/// Installs a package, and returns the program of the same name.
pub async fn conda_forge(name: &str, version: &str) -> PathBuf {
    // Installations share a cache.
    static TURN: Mutex<()> = Mutex::const_new(());
    let _turn = TURN.lock().await;
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let options =
        ["create", "--yes", "--quiet", "--override-channels", "--channel", "conda-forge", "--prefix"];
    succeed(Command::new("micromamba").args(options).arg(&folder).arg(format!("{name}=={version}"))).await;
    folder.join("bin").join(name)
}
