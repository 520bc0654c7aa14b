//! Whether a shell line leaves a program waiting for more commands.

use crate::policy::programs::ProgramTable;
use crate::policy::shell::{Flow, Operation};

/// Whether a line may start a program that goes on taking commands from whoever types.
pub(crate) fn opens_a_prompt(line: &str) -> bool {
    let prompts = |operation: &Operation| {
        let Operation::Run { words, .. } = operation else { return false };
        let Some((program, arguments)) = words.split_first() else { return false };
        let has = |options: &[&str]| arguments.iter().any(|word| options.contains(&word.text.as_str()));
        let has_a_task = has(&["-c", "-e", "--version", "--help"])
            || arguments.iter().any(|word| !word.text.starts_with('-'));
        let name = program
            .program()
            .trim_end_matches(|character: char| character.is_ascii_digit() || character == '.');
        ProgramTable::get().interpreters.prompt_always.has(name)
            || (ProgramTable::get().interpreters.prompt_when_idle.has(name) && (!has_a_task || has(&["-i"])))
    };
    Flow::of(line, None, "/").operations.iter().any(prompts)
}
