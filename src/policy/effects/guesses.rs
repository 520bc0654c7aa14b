//! The commands that another may start, where the table of programs does not say which of its words they are.

use super::invocation::{Invocation, is_plain_word};
use super::program_names::known_program;
use crate::policy::programs::{Does, ProgramTable};
use crate::policy::shell::{Flow, Word};

/// How many guesses one command gets, and among how many operands a runner's command is looked for.
const MAX_GUESSES: usize = 4;

/// The commands that this one may start. A runner may start any of its first operands. Code that is not understood,
/// and an unknown program, may start a notable program that they name, in words of its own or in one quoted line.
pub(super) fn guessed_commands(words: &[Word]) -> Vec<Vec<Word>> {
    let Some((first, arguments)) = words.split_first() else { return Vec::new() };
    let invocation =
        known_program(first).map(|(name, program)| Invocation::of(name, program, arguments, None));
    let is_a_runner = invocation.as_ref().is_some_and(Invocation::may_run_an_operand);
    // A computed word makes code of `grep shred $FILES`, and no wrapper.
    let may_run_code = |invocation: &Invocation| {
        invocation.does.contains(&Does::Code)
            && !(invocation.is_a_plain_utility() && arguments.iter().any(|word| word.computed))
    };
    if !(is_a_runner || invocation.as_ref().is_none_or(may_run_code)) || Flow::is_wrapper(words) {
        return Vec::new();
    }
    let subcommands: Vec<&str> =
        invocation.iter().flat_map(|invocation| invocation.name.split(' ').skip(1)).collect();
    let (mut guesses, mut operands): (Vec<Vec<Word>>, usize) = (Vec::new(), 0);
    for (position, word) in arguments.iter().enumerate() {
        let text = word.text.as_str();
        if text == "--" {
            operands = 0;
        }
        if guesses.len() == MAX_GUESSES || text.starts_with('-') || subcommands.contains(&text) {
            continue;
        }
        operands += 1;
        if let Some((program, _)) = text.split_once(' ') {
            let is_a_line = invocation.is_some() && is_notable(&Word::literal(program));
            guesses.extend(is_a_line.then(|| vec![Word::literal("sh"), Word::literal("-c"), word.clone()]));
        } else if operands <= MAX_GUESSES
            && (is_notable(word)
                || (is_a_runner && is_plain_word(text) && !ProgramTable::get().is_a_build_task(text)))
        {
            guesses.extend(arguments.get(position..).map(<[Word]>::to_vec));
        }
    }
    guesses
}

/// Whether a word names a program that is drastic, or has subcommands that may be.
fn is_notable(word: &Word) -> bool {
    known_program(word).is_some_and(|(name, program)| {
        matches!(program.does, Some(Does::Admin | Does::Discard | Does::Send))
            || ProgramTable::get().has_subcommands(name)
    })
}
