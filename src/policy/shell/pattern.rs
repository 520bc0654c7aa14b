//! A command as a policy lists it, such as `git status`.

use std::path::Path;

use super::lexer::{Lexer, Token};
use super::word::Word;
use super::{Caveats, all};

/// `-rf` is two options, but `-delete` is one.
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
    /// and paths anywhere.
    pub(super) fn is_found_in(&self, words: &[Word]) -> Option<bool> {
        let Some((program, arguments)) = words.split_first() else { return Some(false) };
        // File systems that ignore case find `RM` too.
        if !program.program().eq_ignore_ascii_case(self.program.rsplit('/').next().unwrap_or_default()) {
            return (!program.computed).then_some(false);
        }
        let absent = (!arguments.iter().any(|word| word.computed)).then_some(false);
        let others = self.arguments.iter().filter(|wanted| !is_subcommand(wanted));
        let others = others.map(|wanted| if has_argument(arguments, wanted) { Some(true) } else { absent });
        all(others.chain([self.has_subcommands(arguments)]))
    }

    fn has_subcommands(&self, arguments: &[Word]) -> Option<bool> {
        let mut wanted = self.arguments.iter().filter(|wanted| is_subcommand(wanted)).peekable();
        let mut absent = Some(false);
        let mut may_be_a_value = false;
        for word in arguments {
            let is_option = word.text.starts_with(['-', '+']);
            if wanted.next_if(|wanted| **wanted == word.text).is_none() {
                if word.computed {
                    absent = None;
                } else if !is_option && !may_be_a_value {
                    break;
                }
            }
            may_be_a_value = is_option && !word.text.contains('=');
        }
        if wanted.peek().is_none() { Some(true) } else { absent }
    }
}

fn is_subcommand(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && !text.contains(['/', '.', '='])
}

fn has_argument(arguments: &[Word], wanted: &str) -> bool {
    let texts = || arguments.iter().map(|word| word.text.as_str());
    if wanted.starts_with("--") && !wanted.contains('=') {
        // Most programs accept any unambiguous start of a long option.
        let mut names = texts().filter_map(|text| text.split('=').next());
        return names.any(|name| name == wanted || (name.len() > 2 && wanted.starts_with(name)));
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
