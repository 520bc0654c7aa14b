//! Whether a script in one of the small languages does anything but turn input into output.

/// Whether a `sed` script has no `w`, `r` or `e`, as a command or as a flag of `s`.
pub(super) fn sed_only_edits(script: &str) -> bool {
    let mut rest = script;
    loop {
        rest = rest.trim_start_matches([' ', '\t', '\n', ';', '{', '}']);
        if rest.is_empty() {
            return true;
        }
        match after_addresses(rest).and_then(after_command) {
            Some(after) => rest = after,
            None => return false,
        }
    }
}

fn after_addresses(mut rest: &str) -> Option<&str> {
    loop {
        rest = rest
            .trim_start_matches(|character: char| character.is_ascii_digit() || "$,~+! ".contains(character));
        match rest.strip_prefix('/') {
            Some(pattern) => rest = after_delimiter(pattern, '/', true)?.trim_start_matches(['I', 'M']),
            None => return Some(rest),
        }
    }
}

fn after_command(rest: &str) -> Option<&str> {
    let mut characters = rest.chars();
    let (command, rest) = (characters.next()?, characters.as_str());
    let rest = match command {
        '{' => return Some(rest),
        // The text runs to the end of a line that no backslash continues.
        'a' | 'i' | 'c' => return Some(after_delimiter(rest, '\n', false).unwrap_or_default()),
        's' | 'y' => {
            let delimiter = characters.next().filter(|delimiter| !"\\\n[]".contains(*delimiter))?;
            let flags =
                after_delimiter(after_delimiter(characters.as_str(), delimiter, true)?, delimiter, false)?;
            flags.trim_start_matches(|flag: char| flag.is_ascii_digit() || "gpiImM".contains(flag))
        }
        ':' | 'b' | 't' | 'T' => rest
            .trim_start_matches(' ')
            .trim_start_matches(|character: char| character.is_ascii_alphanumeric()),
        'q' | 'Q' | 'l' => rest.trim_start_matches(|character: char| character.is_ascii_digit()),
        'p' | 'P' | 'd' | 'D' | 'n' | 'N' | 'g' | 'G' | 'h' | 'H' | 'x' | 'z' | '=' => rest,
        _ => return None,
    };
    Some(rest.trim_start_matches(' ')).filter(|rest| rest.is_empty() || rest.starts_with([';', '\n', '}']))
}

/// What follows the next delimiter. Versions of `sed` differ on whether a delimiter inside brackets ends a pattern,
/// so that gives `None`.
fn after_delimiter(text: &str, delimiter: char, is_pattern: bool) -> Option<&str> {
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '\\' => drop(characters.next()),
            '[' if is_pattern => {
                let inside = characters.as_str().trim_start_matches('^');
                let end = bracket_end(inside)?;
                characters = inside
                    .get(end..)
                    .filter(|_| !inside.get(..end).is_some_and(|set| set.contains(delimiter)))?
                    .chars();
            }
            found if found == delimiter => return Some(characters.as_str()),
            _ => {}
        }
    }
}

/// The position of the `]` that closes a set, which is not its first character or the end of `[:alpha:]`.
fn bracket_end(inside: &str) -> Option<usize> {
    let first_opener = inside.find('[').unwrap_or(inside.len());
    let ends_a_class = |position: usize| {
        first_opener < position
            && inside.get(..position).is_some_and(|before| before.ends_with([':', '.', '=']))
    };
    let mut closers = inside.match_indices(']').map(|(position, _)| position);
    closers.find(|&position| position > 0 && !ends_a_class(position))
}

/// Whether an `awk` program reaches no command, no other file and no environment.
pub(super) fn awk_only_prints(program: &str) -> bool {
    let reaches_out = ["system", "getline", "ENVIRON", "ARGV", "SYMTAB", "@", "\\\n"]
        .iter()
        .any(|word| program.contains(word));
    let (before, printing) = program.split_once("print").unwrap_or_default();
    // Where a pattern or an escape could hide a quote, text cannot be told from code.
    let has_plain_quotes = !before.contains('"')
        && !printing.contains(['/', '#'])
        && !printing.contains("\\\"")
        && !printing.contains("\\\\");
    let mut code = printing.split('"').step_by(if has_plain_quotes { 2 } else { 1 });
    !reaches_out && !code.any(|code| code.contains(['>', '|']))
}

/// Whether a `jq` filter reaches no environment, and no other file.
pub(super) fn jq_only_filters(filter: &str) -> bool {
    let words =
        filter.split(|character: char| !character.is_ascii_alphanumeric() && !"._$".contains(character));
    let reaches_out = |word: &str| {
        let name = word.split('.').next().unwrap_or_default();
        matches!(
            name,
            "env" | "$ENV" | "ENV" | "strenv" | "envsubst" | "import" | "include" | "eval" | "system"
        ) || name.starts_with("load")
    };
    !words.into_iter().any(reaches_out)
}

/// Whether a name can only be a branch. `git checkout NAME` discards changes if `NAME` is a file or folder and no
/// branch.
pub(super) fn is_surely_a_branch(name: &str) -> bool {
    let prefixes =
        ["feat/", "feature/", "fix/", "bugfix/", "hotfix/", "chore/", "refactor/", "release/", "origin/"];
    matches!(name, "-" | "main" | "master" | "develop" | "trunk")
        || (prefixes.iter().any(|prefix| name.starts_with(prefix))
            && !name.contains(['*', '?', '['])
            && name.split('.').skip(1).all(|part| part.starts_with(|first: char| first.is_ascii_digit()))
            && !name.ends_with('/'))
}
