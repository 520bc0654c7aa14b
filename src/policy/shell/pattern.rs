//! A command as a policy lists it, such as `git status`.

use std::path::Path;

use super::lexer::{Lexer, Token};
use super::word::Word;
use super::{Caveats, all};

/// The most letters after a dash that count as several options. `-rf` is two options, but `-delete` is one.
const MAX_CLUSTERED_OPTIONS: usize = 3;

/// A program and the words that follow it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CommandPattern {
    program: String,
    arguments: Vec<String>,
}

impl CommandPattern {
    /// Reads one command of literal words, quoted as in a shell.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let scripts = Lexer::tokenize(text.trim(), 0, &mut Caveats::default())
            .map_err(|_| format!("`{text}` has an unfinished quote, escape or substitution"))?;
        let mut words: Vec<String> = Vec::new();
        for token in scripts.into_iter().last().unwrap_or_default() {
            match token {
                Token::Operator(operator) => {
                    let operator = operator.escape_default();
                    return Err(format!(
                        "`{text}` has the operator `{operator}`; list each command by itself"
                    ));
                }
                Token::Word(word) if word.computed => {
                    return Err(format!(
                        "`{text}` has a wildcard or variable, `{}`; further arguments match anyway, so leave it \
                         out, or quote it to mean that very text",
                        word.text
                    ));
                }
                Token::Word(word) if word.assigns && words.is_empty() => {
                    return Err(format!("`{text}` starts with an assignment; start with the program"));
                }
                Token::Word(word) => words.push(word.text),
            }
        }
        let mut words = words.into_iter();
        let program = words.next().filter(|program| !program.is_empty());
        let program = program.ok_or("a command must name a program, as `git status` does")?;
        Ok(Self { program, arguments: words.collect() })
    }

    pub(super) fn word_count(&self) -> usize {
        1 + self.arguments.len()
    }

    /// The strict comparison: the command starts with exactly these words.
    pub(super) fn is_prefix_of(&self, words: &[Word]) -> Option<bool> {
        let mut words = words.iter();
        for wanted in [&self.program].into_iter().chain(&self.arguments) {
            match words.next() {
                Some(word) if word.computed => return None,
                Some(word) if word.text == *wanted => {}
                _ => return Some(false),
            }
        }
        Some(true)
    }

    /// The generous comparison: the same program with these subcommands in order, and these options
    /// and paths anywhere. `takes_a_list` says that the program's first operand is no subcommand.
    pub(super) fn is_found_in(&self, words: &[Word], takes_a_list: bool) -> Option<bool> {
        let Some((program, arguments)) = words.split_first() else { return Some(false) };
        // File systems that ignore case find `RM` too.
        if !program.program().eq_ignore_ascii_case(self.program.rsplit('/').next().unwrap_or_default()) {
            return (!program.computed).then_some(false);
        }
        let absent = (!arguments.iter().any(|word| word.computed)).then_some(false);
        let (mut subcommands, mut others): (Vec<&str>, Vec<Option<bool>>) = (Vec::new(), Vec::new());
        let mut may_come_later = takes_a_list;
        let mut option: Option<&str> = None;
        for wanted in &self.arguments {
            match option {
                Some(option) if has_value(arguments, option, wanted) => {}
                _ if is_subcommand(wanted) => {
                    may_come_later |= option.is_some() && subcommands.is_empty();
                    subcommands.push(wanted);
                }
                _ => others.push(if has_argument(arguments, wanted) { Some(true) } else { absent }),
            }
            option = Some(wanted.as_str()).filter(|wanted| wanted.starts_with('-') && !wanted.contains('='));
        }
        all(others.into_iter().chain([self.has_subcommands(arguments, &subcommands, may_come_later)]))
    }

    /// Whether the arguments have these subcommands, in order. Another operand in the place of the first makes
    /// another command, as in `git stash push`, unless that `may_come_later`. Past any other operand that the entry
    /// lacks, finding the rest is unknown.
    fn has_subcommands(&self, arguments: &[Word], wanted: &[&str], may_come_later: bool) -> Option<bool> {
        let mut rest = wanted.iter().peekable();
        let (mut found, mut absent) = (Some(true), Some(false));
        let mut may_be_a_value = false;
        for word in arguments {
            let is_option = word.text.starts_with(['-', '+']);
            if rest.peek().is_some() && rest.next_if(|wanted| **wanted == word.text).is_none() {
                let is_listed = !is_subcommand(&word.text) && self.arguments.contains(&word.text);
                if word.computed {
                    absent = None;
                } else if !is_option && !may_be_a_value && !is_listed {
                    if rest.len() == wanted.len() && !may_come_later {
                        break;
                    }
                    found = None;
                }
            }
            may_be_a_value = is_option && !word.text.contains('=');
        }
        if rest.peek().is_none() { found } else { absent }
    }
}

/// Whether an option is given this value: as `--name value`, `--name=value`, `-n value` or `-nvalue`.
fn has_value(arguments: &[Word], option: &str, value: &str) -> bool {
    let letter = option.strip_prefix('-').filter(|letter| letter.len() == 1);
    let is_option = |given: &str| match letter {
        Some(letter) => short_options(given).is_some() && given.ends_with(letter),
        None => is_long_option(given, option),
    };
    let is_value = |given: &str| Path::new(given) == Path::new(value);
    let is_attached = |text: &str| {
        text.split_once('=').is_some_and(|(name, given)| is_option(name) && is_value(given))
            || (letter.is_some() && text.strip_suffix(value).is_some_and(is_option))
    };
    arguments.iter().any(|word| is_attached(&word.text))
        || arguments.array_windows().any(|[name, given]| is_option(&name.text) && is_value(&given.text))
}

/// Whether `given` is the option `wanted`. Most programs accept any unambiguous start of a long option.
fn is_long_option(given: &str, wanted: &str) -> bool {
    given == wanted || (given.len() > 2 && given.starts_with("--") && wanted.starts_with(given))
}

fn is_subcommand(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && !text.contains(['/', '.', '='])
}

fn has_argument(arguments: &[Word], wanted: &str) -> bool {
    let texts = || arguments.iter().map(|word| word.text.as_str());
    if wanted.starts_with('-') {
        let is_given = match (wanted.split_once('='), wanted.split_at_checked(2)) {
            (Some((option, value)), _) => has_value(arguments, option, value),
            (None, attached) => {
                texts().filter_map(|text| text.split('=').next()).any(|name| is_long_option(name, wanted))
                    || attached.is_some_and(|(option, value)| {
                        option != "--" && !value.is_empty() && has_value(arguments, option, value)
                    })
            }
        };
        if is_given {
            return true;
        }
    }
    match short_options(wanted).filter(|letters| letters.len() <= MAX_CLUSTERED_OPTIONS) {
        Some(letters) => letters
            .chars()
            .all(|letter| texts().filter_map(short_options).any(|given| given.contains(letter))),
        None => texts().any(|text| Path::new(text) == Path::new(wanted)),
    }
}

/// The letters of `-rf`, or of `-i.bak` up to its value.
fn short_options(text: &str) -> Option<&str> {
    let mut runs = text.strip_prefix('-')?.split(|character: char| !character.is_ascii_alphanumeric());
    runs.next().filter(|letters| !letters.is_empty())
}
