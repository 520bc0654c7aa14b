//! Finds the file that a path given to a tool really names.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, ensure};

use crate::agent::limits::TooLarge;
use crate::policy::effects::MAX_PATH_BYTES;

/// The kernel's own limit.
const MAX_LINKS: usize = 40;

/// Refuses a path that is longer than the system allows.
pub(super) fn check_length(path: impl AsRef<Path>) -> anyhow::Result<()> {
    ensure!(path.as_ref().as_os_str().len() <= MAX_PATH_BYTES, TooLarge::Path(MAX_PATH_BYTES));
    Ok(())
}

/// Each file that a host could take `path` to mean: nearly always one.
///
/// Hosts differ on whether they trim the path, and on whether `link/..` is resolved before or after
/// the link is followed. Where it matters, every reading needs permission.
pub(super) fn readings(cwd: &Path, path: &str) -> anyhow::Result<Vec<String>> {
    ensure!(!path.contains('\0'), "the path has a NUL character");
    let mut files: Vec<String> = Vec::new();
    for spelling in [path, path.trim()] {
        let absolute = cwd.join(with_home(spelling)?);
        for candidate in [without_dots(&absolute), absolute] {
            let file = resolve(&candidate)?;
            if !files.contains(&file) {
                files.push(file);
            }
        }
    }
    Ok(files)
}

/// The absolute path as it was written, with no link followed.
pub(super) fn as_written(cwd: &Path, path: &str) -> anyhow::Result<String> {
    Ok(without_dots(&cwd.join(with_home(path.trim())?)).to_string_lossy().into_owned())
}

/// The absolute path with its links followed. The file, or a link's target, need not exist yet.
pub(super) fn resolve(path: &Path) -> anyhow::Result<String> {
    check_length(path)?;
    let mut resolved = PathBuf::new();
    follow(&mut resolved, path, &mut 0)?;
    let text = resolved.to_str().with_context(|| format!("`{}` is not UTF-8", resolved.display()))?;
    Ok(text.to_owned())
}

fn follow(resolved: &mut PathBuf, path: &Path, links: &mut usize) -> anyhow::Result<()> {
    // The length of a path that was not found, below which there is no link to look for.
    let mut missing = usize::MAX;
    for component in path.components() {
        step(resolved, component);
        if resolved.as_os_str().len() > missing {
            continue;
        }
        missing = usize::MAX;
        match resolved.read_link() {
            Ok(target) => {
                *links += 1;
                ensure!(*links <= MAX_LINKS, "`{}` is a loop of symbolic links", resolved.display());
                resolved.pop();
                follow(resolved, &target, links)?;
            }
            Err(error) if error.kind() == ErrorKind::NotFound => missing = resolved.as_os_str().len(),
            Err(_) => {}
        }
    }
    Ok(())
}

fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    path.components().for_each(|component| step(&mut plain, component));
    plain
}

fn step(path: &mut PathBuf, component: Component<'_>) {
    match component {
        Component::CurDir => {}
        Component::ParentDir => drop(path.pop()),
        other => path.push(other),
    }
}

fn with_home(path: &str) -> anyhow::Result<PathBuf> {
    match Path::new(path).strip_prefix("~") {
        Ok(rest) => Ok(std::env::home_dir().context("the home folder is unknown")?.join(rest)),
        Err(_) => Ok(path.into()),
    }
}
