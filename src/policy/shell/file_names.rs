//! The files whose names one command hands to another, as in `find src -name '*.rs' | xargs wc -l`.

use super::MAX_BYTES;
use super::budget::work_for;
use super::word::Word;

/// A wildcard for each place that `find` looks in.
pub(crate) fn names_found_by(words: &[Word]) -> Option<Vec<Word>> {
    let arguments = words.get(1..).filter(|arguments| arguments.iter().all(|word| !word.computed))?;
    let (starts, tests) = arguments.split_at(
        arguments.iter().position(|word| word.text.starts_with(['-', '(', '!'])).unwrap_or(arguments.len()),
    );
    let has = |wanted: &[&str]| tests.iter().any(|word| wanted.contains(&word.text.as_str()));
    // A name that is ruled out, or one of several tests, says nothing of what is found.
    let first_action = tests.iter().position(|word| {
        ["-exec", "-ok", "-print", "-delete"].iter().any(|action| word.text.starts_with(action))
    });
    let named = tests.get(..first_action.unwrap_or(tests.len()))?.array_windows().enumerate().find(
        |(at, [test, _])| {
            let before = at.checked_sub(1).and_then(|before| tests.get(before));
            test.text == "-name" && before.is_none_or(|word| !matches!(word.text.as_str(), "!" | "-not"))
        },
    );
    let name = match named.filter(|_| !has(&["-o", "-or", ",", "("])) {
        Some((_, [_, name])) => name.text.as_str(),
        // Any other test of the name could single out a secret.
        None if has(&["-name", "-iname", "-path", "-ipath", "-regex", "-iregex", "-wholename"]) => {
            return None;
        }
        None => "*",
    };
    let below =
        |start: &str| Word { text: format!("{start}/**/{name}"), is_pattern: true, ..Word::default() };
    match starts {
        _ if has(&["-L", "-H", "-P", "-follow", "-files0-from"]) => None,
        _ if starts.len() * name.len() > MAX_BYTES => None,
        [] => Some(vec![below(".")]),
        starts => Some(starts.iter().map(|start| below(&start.text)).collect()),
    }
}

/// The names that a command prints, if it prints nothing else. `piped` are those that it is given.
pub(super) fn names_printed_by(words: &[Word], piped: Option<&[Word]>) -> Option<Vec<Word>> {
    let texts: Vec<&str> = words.iter().map(|word| word.text.as_str()).collect();
    let prints_more = |text: &&str| {
        ["-printf", "-fprint", "-exec", "-ok", "-ls"].iter().any(|action| text.starts_with(action))
    };
    match texts.as_slice() {
        ["find", rest @ ..] if !rest.iter().any(prints_more) => names_found_by(words),
        ["sort" | "uniq" | "head" | "tail"] | ["grep", "-v", _] | ["xargs", "grep", "-l", _] => {
            piped.map(<[Word]>::to_vec)
        }
        ["head" | "tail", count]
            if count.strip_prefix('-').is_some_and(|digits| digits.parse::<u32>().is_ok()) =>
        {
            piped.map(<[Word]>::to_vec)
        }
        _ => None,
    }
}

/// The command that a wrapper runs, with `names` in place of `{}` or at the end. `written` are its words as the line has them.
pub(super) fn fill(command: &[Word], written: &[Word], names: Option<&[Word]>) -> Vec<Word> {
    let mut filled: Vec<Word> = Vec::new();
    for (position, word) in command.iter().enumerate() {
        match (written.get(position), names) {
            (Some(original), _) if word.computed == (original.computed || original.is_pattern) => {
                filled.push(original.clone())
            }
            (_, Some(names)) if is_placeholder(word) => filled.extend_from_slice(names),
            _ => filled.push(Word::unknown()),
        }
    }
    filled
}

/// The most that [`fill`] copies.
pub(super) fn work_to_fill(command: &[Word], names: Option<&[Word]>) -> usize {
    match (command.iter().filter(|word| is_placeholder(word)).count(), names) {
        (places @ 1.., Some(names)) => work_for(command) + work_for(names).saturating_mul(places),
        _ => work_for(command),
    }
}

fn is_placeholder(word: &Word) -> bool {
    matches!(word.text.as_str(), "{}" | "")
}
