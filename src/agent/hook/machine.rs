//! What the hook tells policies of the machine: the project, the home folder and where links lead.

use std::path::{Path, PathBuf};

use super::paths;
use crate::agent::limits::TooLarge;
use crate::model::{Object, Request, Value};
use crate::policy::effects::{self, MAX_PATH_BYTES};

/// `project` and `home`, where they are known.
pub(super) fn folders(project: Option<PathBuf>) -> anyhow::Result<Object> {
    let resolve = |folder: PathBuf| paths::resolve(&std::path::absolute(folder)?);
    let home = std::env::home_dir().filter(|home| home.is_absolute()).map(resolve).transpose()?;
    let project = project.map(resolve).transpose()?;
    let holds_home = |project: &String| {
        project == "/" || home.as_ref().is_some_and(|home| Path::new(home).starts_with(project))
    };
    let project = project.filter(|project| !holds_home(project));
    let named = [("project", project), ("home", home)].into_iter();
    Ok(named.filter_map(|(name, folder)| Some((name, Value::from(folder?)))).collect())
}

/// Each path in a shell command that leads elsewhere, with where.
pub(super) fn links(request: &Request) -> anyhow::Result<Object> {
    let mut links = Object::new();
    for (path, is_deleted) in effects::files_of(request).ok_or(TooLarge::Path(MAX_PATH_BYTES))? {
        let real = match path.rsplit_once('/').filter(|_| is_deleted) {
            // Deleting a link leaves its target alone.
            Some((folder, name)) => format!("{}/{name}", paths::resolve(Path::new(folder))?),
            None => paths::resolve(Path::new(&path))?,
        };
        if real != path {
            links.insert(&path, real.into());
        }
    }
    Ok(links)
}
