//! Files that only their owner may read.

use std::fs::{DirBuilder, File, OpenOptions};
use std::io::{self, Write as _};
use std::path::Path;

/// Opens a file for writing, creating it and its folders if need be.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        create_folder(folder)?;
    }
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true).truncate(false).open(path)
}

/// Puts a whole file in place durably, so that a crash never leaves half of a secret.
pub(crate) fn write(path: &Path, line: &str) -> io::Result<()> {
    let draft = path.with_added_extension("new");
    let mut file = open(&draft)?;
    file.set_len(0)?;
    writeln!(file, "{line}")?;
    file.sync_all()?;
    std::fs::rename(draft, path)
}

/// A folder that Sayso creates holds only its own data, so it tells git to ignore all of it.
fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    std::fs::write(folder.join(".gitignore"), "*\n")
}
