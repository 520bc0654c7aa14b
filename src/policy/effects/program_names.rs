//! Which program a word names, and the other ways to write it.

use std::collections::BTreeSet;

use crate::policy::programs::{Does, Program, ProgramTable};
use crate::policy::shell::Word;
use crate::policy::values::paths;

const SYSTEM_PROGRAMS: [&str; 5] =
    ["/bin/", "/usr/bin/", "/usr/local/bin/", "/opt/homebrew/bin/", "/usr/sbin/"];

/// A project's own copies of its tools.
const PROJECT_PROGRAMS: [&str; 3] = ["node_modules/.bin/", "venv/bin/", "vendor/bin/"];

/// The program in the table that a word names, if the word can be trusted to be that program.
pub(super) fn known_program(word: &Word) -> Option<(&str, &'static Program)> {
    let name = word.program();
    // `python3.12` is `python3`.
    let name = name
        .split_once('.')
        .filter(|(_, version)| version.parse::<u32>().is_ok())
        .map_or(name, |(name, _)| name);
    let program = ProgramTable::get().program(name).filter(|_| !name.contains(' '))?;
    let folder = word.text.strip_suffix(word.program())?;
    let is_the_projects = !folder.starts_with(['/', '~'])
        && !folder.contains("..")
        && PROJECT_PROGRAMS.iter().any(|own| folder.ends_with(own));
    let is_trusted = folder.is_empty()
        || SYSTEM_PROGRAMS.contains(&folder)
        || (is_the_projects && program.does >= Some(Does::Build));
    (is_trusted
        || program.does > Some(Does::Program)
        || (folder == "./" && name.ends_with('w') && program.does == Some(Does::Build)))
    .then_some((name, program))
}

/// The two operands of an unknown program that may be its subcommand, or a command that it runs.
pub(super) fn first_operands(arguments: &[Word]) -> impl Iterator<Item = (usize, &Word)> {
    arguments.iter().enumerate().filter(|(_, word)| !word.text.starts_with('-')).take(2)
}

/// The ways to write a program or script: as it is, by its path, and by its bare name in either case.
pub(super) fn spellings(file: &str, folder: Option<&str>) -> BTreeSet<String> {
    let mut spellings = BTreeSet::from([file.to_owned(), bare_name(file).to_owned()]);
    spellings.insert(bare_name(file).to_ascii_lowercase());
    if let Some(path) = paths::absolute(file, folder).filter(|_| file.contains(['/', '.'])) {
        if let Some(inner) = folder.and_then(|folder| path.strip_prefix(folder)?.strip_prefix('/')) {
            spellings.extend([inner.to_owned(), format!("./{inner}")]);
        }
        spellings.insert(path);
    }
    spellings
}

/// A program's name without its folder, or the version in `tool@2` or `tool==2`.
pub(super) fn bare_name(file: &str) -> &str {
    let name = file.rsplit('/').next().unwrap_or(file);
    name.split(['@', '=']).next().filter(|name| !name.is_empty()).unwrap_or(name)
}
