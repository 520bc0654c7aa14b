//! Finds and reads policy files, which the engine itself never does.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::model::encoding::{self, EncodingError};
use crate::policy::{LoadError, MAX_FILE_BYTES, PolicySet, Source};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("`{}` does not exist; name a policy file or a folder of them, or create one with `sayso init`", .0.display())]
    Missing(PathBuf),
    #[error("cannot read `{}`: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error("cannot read `{}`: {cause}", path.display())]
    Encoding { path: PathBuf, cause: EncodingError },
    #[error("`{}` is larger than {} MiB; split it", .0.display(), MAX_FILE_BYTES >> 20)]
    TooLarge(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum PolicyError {
    #[error(transparent)]
    Unreadable(#[from] ReadError),
    #[error("the policies are invalid\n\n{0}")]
    Invalid(LoadError),
}

pub(crate) fn load(path: &Path) -> Result<PolicySet, PolicyError> {
    PolicySet::compile(read(path)?).map_err(PolicyError::Invalid)
}

/// The policy files at `path`, decoded and sorted by name.
pub(crate) fn read(path: &Path) -> Result<Vec<Source>, ReadError> {
    read_all(path, &list(path)?)
}

/// The files that [`read`] would read.
pub(crate) fn list(path: &Path) -> Result<Vec<PathBuf>, ReadError> {
    find(path, |file| !is_test(file))
}

/// The test files in a folder, or the one file that `path` names.
pub(crate) fn read_tests(path: &Path) -> Result<Vec<Source>, ReadError> {
    read_all(path, &find(path, is_test)?)
}

pub(crate) fn is_test(file: &Path) -> bool {
    file.file_stem().is_some_and(|stem| stem.to_string_lossy().to_ascii_lowercase().ends_with("_test"))
}

fn is_yaml(file: &Path) -> bool {
    file.extension()
        .is_some_and(|ending| ["yaml", "yml"].iter().any(|yaml| ending.eq_ignore_ascii_case(yaml)))
}

fn is_hidden(entry: &Path) -> bool {
    entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn find(root: &Path, wanted: fn(&Path) -> bool) -> Result<Vec<PathBuf>, ReadError> {
    match fs::metadata(root) {
        Ok(metadata) if metadata.is_dir() => {}
        Ok(_) => return Ok(vec![root.to_owned()]),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            return Err(ReadError::Missing(root.to_owned()));
        }
        Err(cause) => return Err(ReadError::Io { path: root.to_owned(), cause }),
    }
    let mut files: Vec<PathBuf> = Vec::new();
    let walk = WalkDir::new(root).follow_links(true).min_depth(1).sort_by_file_name();
    for entry in walk.into_iter().filter_entry(|entry| !is_hidden(entry.path())) {
        match entry {
            Ok(entry) if entry.file_type().is_dir() || !is_yaml(entry.path()) || !wanted(entry.path()) => {}
            Ok(entry) if entry.file_type().is_file() => files.push(entry.into_path()),
            Ok(entry) => {
                let cause = io::Error::other("it is not a regular file");
                return Err(ReadError::Io { path: entry.into_path(), cause });
            }
            Err(error) => {
                let path = error.path().unwrap_or(root).to_owned();
                // A loop has no I/O error, and leads only to files that are read anyway.
                if let Some(cause) = error.into_io_error()
                    && (path == root || may_hold_policies(&path))
                {
                    return Err(ReadError::Io { path, cause });
                }
            }
        }
    }
    Ok(files)
}

/// A broken link that could have been a policy file or a folder must stop the load; an editor's lock need not.
fn may_hold_policies(unreadable: &Path) -> bool {
    let is_other_file = unreadable.extension().is_some_and(|ending| ending != "d") && !is_yaml(unreadable);
    !is_hidden(unreadable) && (unreadable.is_dir() || !is_other_file)
}

fn read_all(root: &Path, files: &[PathBuf]) -> Result<Vec<Source>, ReadError> {
    let source = |file: &PathBuf| Ok(Source { name: name_below(root, file), text: read_text(file)? });
    let mut sources = files.iter().map(source).collect::<Result<Vec<_>, ReadError>>()?;
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(sources)
}

fn name_below(root: &Path, file: &Path) -> String {
    match file.strip_prefix(root) {
        Ok(below) if file != root => {
            below.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
        }
        _ => file.file_name().unwrap_or(file.as_os_str()).to_string_lossy().into_owned(),
    }
}

fn read_text(path: &Path) -> Result<String, ReadError> {
    let mut bytes: Vec<u8> = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| ReadError::Io { path: path.to_owned(), cause })?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(ReadError::TooLarge(path.to_owned()));
    }
    encoding::decode(&bytes).map_err(|cause| ReadError::Encoding { path: path.to_owned(), cause })
}
