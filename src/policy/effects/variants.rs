//! The other ways to read a command's words, where the table of programs does not settle it.

use super::guesses::guessed_commands;
use super::invocation::{Invocation, may_be_any_word};
use super::program_names::{bare_name, first_operands, known_program};
use crate::policy::programs::{ProgramTable, Role};
use crate::policy::shell::{CommandInfo, WORK_FOR_A_WORD, Word, work_for};

/// The command under its program's plain name, and without each word that may be an option's value or
/// nothing at all. Each word that is copied is taken from `words_left`, and `None` says that they ran out.
pub(super) fn variants(words: &[Word], words_left: &mut usize) -> Option<Vec<Vec<Word>>> {
    let mut found: Vec<Vec<Word>> = Vec::new();
    let mut copy = |words: &[Word]| pay_for(words, words_left).map(|()| words.to_vec());
    // Each with the first position that is still in question.
    let mut pending: Vec<(Vec<Word>, usize)> = Vec::new();
    if let Some(program) = words.first().and_then(plain_program) {
        pending.push(([&[program], copy(words)?.get(1..)?].concat(), 0));
    }
    let (mut current, mut start): (Option<Vec<Word>>, usize) = (None, 0);
    loop {
        let words = current.as_deref().unwrap_or(words);
        for position in unsure_positions(words).into_iter().filter(|&position| position >= start) {
            let mut shorter = copy(words)?;
            // An option takes one value, so the word after that is settled.
            let is_a_value = !may_be_any_word(&shorter.remove(position));
            pending.push((shorter, position + usize::from(is_a_value)));
        }
        found.extend(current);
        let Some((next, next_start)) = pending.pop() else { return Some(found) };
        (current, start) = (Some(next), next_start);
    }
}

/// Takes words that are to be read again from `words_left`, unless that runs out. A long word counts as several.
pub(super) fn pay_for(words: &[Word], words_left: &mut usize) -> Option<()> {
    *words_left =
        words_left.checked_sub(words.iter().map(|word| work_for([word]) / WORK_FOR_A_WORD).sum())?;
    Some(())
}

/// The program in the table that `./bin/npm`, `NPM` or `npm@9` may be.
fn plain_program(word: &Word) -> Option<Word> {
    let plain = Word::literal(&bare_name(&word.text).to_ascii_lowercase());
    (known_program(word).is_none() && known_program(&plain).is_some()).then_some(plain)
}

/// The positions of the words without which the rest would mean something else.
fn unsure_positions(words: &[Word]) -> Vec<usize> {
    let Some((first, arguments)) = words.split_first() else { return Vec::new() };
    let among_arguments = match known_program(first) {
        Some((name, program)) => Invocation::of(name, program, arguments, None).unsure,
        None => {
            let follows_an_option = |position: usize| {
                let before = position.checked_sub(1).and_then(|before| arguments.get(before));
                before.is_some_and(|word| word.text.starts_with('-') && !word.text.contains('='))
            };
            let is_a_setting = |word: &Word| word.text.starts_with(['+', '@']) || word.text.contains('=');
            // The second operand matters only if this may be a wrapper.
            let may_wrap = arguments.iter().any(|word| known_program(word).is_some());
            first_operands(arguments)
                .take(1 + usize::from(may_wrap))
                .filter(|&(position, word)| {
                    may_be_any_word(word) || is_a_setting(word) || follows_an_option(position)
                })
                .map(|(position, _)| position)
                .collect()
        }
    };
    among_arguments.into_iter().map(|position| position + 1).collect()
}

/// The commands that a package runner starts, or that an unknown program does if it is a wrapper.
pub(super) fn launched_by(words: &[Word]) -> Vec<Vec<Word>> {
    let Some((first, arguments)) = words.split_first() else { return Vec::new() };
    match known_program(first) {
        Some((name, program)) => {
            let launched = Invocation::of(name, program, arguments, None).launched;
            if launched.is_empty() { Vec::new() } else { vec![launched] }
        }
        None => first_operands(arguments)
            .filter(|(_, word)| known_program(word).is_some())
            .filter_map(|(position, _)| Some(arguments.get(position..)?.to_vec()))
            .collect(),
    }
}

/// What the table of programs tells `any_command` about a command.
pub(crate) fn command_info(words: &[Word], words_left: &mut usize) -> Option<CommandInfo> {
    let Some(first) = words.first() else { return Some(CommandInfo::default()) };
    let plain = plain_program(first);
    let known = known_program(plain.as_ref().unwrap_or(first));
    let takes_a_list = known.is_some_and(|(name, program)| {
        let bare = Invocation::of(name, program, &[], None);
        bare.is_a_plain_utility() || bare.role_at(usize::MAX) == Role::Task
    });
    let mut launched: Vec<Vec<Word>> = Vec::new();
    if known.is_none_or(|(name, _)| ProgramTable::get().may_launch(name)) {
        launched = launched_by(words);
        launched.extend(variants(words, words_left)?.iter().flat_map(|variant| launched_by(variant)));
    }
    launched.extend(guessed_commands(words));
    for program in launched.iter_mut().filter_map(|words| words.first_mut()) {
        program.text = bare_name(&program.text).to_owned();
    }
    Some(CommandInfo { launched, takes_a_list })
}
