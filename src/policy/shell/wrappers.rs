//! The commands that a command starts: `sh -c`, `sudo`, `xargs`, `find -exec` and their kin.

use super::Caveats;
use super::word::Word;
use crate::policy::programs::{ProgramTable, Runs, Wrapper};

/// Something that a wrapper runs.
pub(super) enum Inner {
    /// A command given as separate words, from `offset` among the wrapper's.
    Words {
        offset: usize,
        words: Vec<Word>,
    },
    Script(Word),
}

/// All that a wrapper runs.
#[derive(Default)]
pub(super) struct Wrapped {
    pub(super) inner: Vec<Inner>,
    /// The wrapper does nothing but run `inner`.
    pub(super) transparent: bool,
}

/// What the command runs in turn. `input` is its here-document.
pub(super) fn unwrap(words: &[Word], input: Option<&Word>, caveats: &mut Caveats) -> Wrapped {
    let Some((first, arguments)) = words.split_first() else { return Wrapped::default() };
    let program = first.program().to_ascii_lowercase();
    let first_argument = arguments.first().map_or("", |word| word.text.as_str());
    let table = ProgramTable::get();
    caveats.opaque |= table.interpreters.opaque.has(&program);
    caveats.effects |= table.assigning.has(&program);
    caveats.effects |= program == "printf" && first_argument.starts_with("-v");
    let mut wrapped = match program.as_str() {
        "command" if matches!(first_argument, "-v" | "-V") => Wrapped::default(),
        "find" => find(words, caveats),
        "trap" => scripts(arguments.iter().find(|word| word.text != "--")),
        "." | "source" => script_file(arguments.iter().find(|word| word.text != "--"), input, caveats),
        name if table.interpreters.shells.has(name) => shell(arguments, input, caveats),
        name => match table.wrapper(name) {
            Some(wrapper) => wrapper.unwrap(words, input, caveats),
            None => Wrapped::default(),
        },
    };
    // `./bash` is whatever the agent put there.
    wrapped.transparent &= matches!(first.text.strip_suffix(&program), Some("" | "/bin/" | "/usr/bin/"));
    wrapped
}

fn scripts(script: Option<&Word>) -> Wrapped {
    Wrapped { inner: script.cloned().map(Inner::Script).into_iter().collect(), transparent: false }
}

/// A shell that reads its commands from standard input, of which a here-document is the visible part.
fn standard_input(input: Option<&Word>, caveats: &mut Caveats) -> Wrapped {
    caveats.opaque = true;
    scripts(input)
}

/// What a shell runs that is given a file. A script in a named file is a program like any other. One from a pipe or
/// a device is not.
fn script_file(file: Option<&Word>, input: Option<&Word>, caveats: &mut Caveats) -> Wrapped {
    let is_named =
        |file: &Word| !file.computed && !file.text.split('/').any(|part| matches!(part, "dev" | "proc"));
    if file.is_some_and(is_named) { Wrapped::default() } else { standard_input(input, caveats) }
}

fn shell(arguments: &[Word], input: Option<&Word>, caveats: &mut Caveats) -> Wrapped {
    let mut letters = String::new();
    let mut plain = true;
    let mut rest = arguments.iter();
    let operand = loop {
        let Some(word) = rest.next() else { break None };
        caveats.opaque |= word.computed;
        match word.text.as_str() {
            "-" | "--" => break rest.next(),
            "--help" | "--version" => return Wrapped::default(),
            "--login" | "--noprofile" | "--norc" => {}
            "--init-file" | "--rcfile" => plain &= rest.next().is_none(),
            "--noediting" | "--posix" | "--restricted" | "--verbose" => plain = false,
            long if long.starts_with("--") => {
                plain = false;
                // Its value would pass for the script.
                caveats.opaque |= !long.contains('=');
            }
            short if short.starts_with(['-', '+']) => {
                letters.extend(short.chars().skip(1));
                for _ in short.matches(['o', 'O']) {
                    plain &= rest.next().is_some_and(|name| name.text == "pipefail");
                }
            }
            _ => break Some(word),
        }
    };
    if letters.contains('c') {
        let transparent =
            plain && rest.next().is_none() && letters.chars().all(|letter| "celoux".contains(letter));
        // With no script here, a wrapper such as `xargs` supplies one.
        caveats.opaque |= operand.is_none();
        return Wrapped { transparent, ..scripts(operand) };
    }
    script_file(operand.filter(|_| !letters.contains('s')), input, caveats)
}

fn find(words: &[Word], caveats: &mut Caveats) -> Wrapped {
    let mut wrapped = Wrapped::default();
    let mut rest = words.iter().enumerate();
    while let Some((index, _)) =
        rest.find(|(_, word)| matches!(word.text.as_str(), "-exec" | "-execdir" | "-ok" | "-okdir"))
    {
        let mut command: Vec<Word> = Vec::new();
        for (_, word) in rest.by_ref() {
            if word.text == ";" || (word.text == "+" && command.last().is_some_and(|last| last.text == "{}"))
            {
                break;
            }
            command.push(with_placeholder(word, "{}"));
        }
        caveats.effects |= command.iter().any(|word| word.computed);
        wrapped.inner.push(Inner::Words { offset: index + 1, words: command });
    }
    wrapped
}

/// The word, computed if the wrapper will put something in place of `placeholder`.
fn with_placeholder(word: &Word, placeholder: &str) -> Word {
    Word { computed: word.computed || word.text.contains(placeholder), ..word.clone() }
}

/// A wrapper's own arguments.
#[derive(Default)]
struct Preamble {
    /// The index of the first word after them.
    end: usize,
    has_options: bool,
    script: Option<Word>,
    /// What `xargs -I` replaces.
    placeholder: Option<String>,
}

impl Wrapper {
    fn unwrap(&self, words: &[Word], input: Option<&Word>, caveats: &mut Caveats) -> Wrapped {
        let preamble = self.preamble(words, caveats);
        let (own, rest) = words.split_at(preamble.end.min(words.len()));
        // A computed word may become several, and so move the start of the command.
        caveats.opaque |= own.iter().any(|word| word.computed);
        if let Some(script) = &preamble.script {
            // `env -S` splits its value by rules of its own, and more arguments may follow.
            caveats.opaque |= !rest.is_empty() || self.splits_script;
            return scripts(Some(script));
        }
        if rest.is_empty() {
            return if self.defaults_to_shell { standard_input(input, caveats) } else { Wrapped::default() };
        }
        let mut command = rest.to_vec();
        match self.runs {
            Runs::Command => {}
            Runs::CommandWithInput => {
                let placeholder = preamble.placeholder.as_deref().unwrap_or("{}");
                command = rest.iter().map(|word| with_placeholder(word, placeholder)).collect();
                command.push(Word { computed: true, ..Word::default() });
                caveats.effects = true;
            }
            Runs::Script => {
                let text = rest.iter().map(|word| word.text.as_str()).collect::<Vec<_>>().join(" ");
                let computed = rest.iter().any(|word| word.computed);
                return scripts(Some(&Word { text, computed, ..Word::default() }));
            }
            Runs::Nothing => caveats.opaque = true,
        }
        let inner = vec![Inner::Words { offset: preamble.end, words: command }];
        Wrapped { inner, transparent: self.transparent && !preamble.has_options }
    }

    fn preamble(&self, words: &[Word], caveats: &mut Caveats) -> Preamble {
        let mut preamble = Preamble { end: 1, ..Preamble::default() };
        let mut operands = self.operands;
        while let Some(word) = words.get(preamble.end) {
            if word.text.starts_with('-') {
                preamble.has_options = true;
                caveats.opaque |= self.may_hide_a_value(&word.text);
                self.option(word, words.get(preamble.end + 1), &mut preamble);
            } else if operands > 0 {
                operands -= 1;
            } else if self.runs == Runs::Command && word.text.contains('=') {
                caveats.effects = true;
                // Only some wrappers take assignments; to the others this is a program.
                caveats.opaque |= !word.assigns;
            } else {
                break;
            }
            preamble.end += 1;
        }
        preamble
    }

    /// Whether the table does not say if the next word is this option's value or the command.
    fn may_hide_a_value(&self, option: &str) -> bool {
        let (script_letter, script_name) =
            self.script_option.as_ref().map(|(short, long)| (*short, long.as_str())).unzip();
        match option.strip_prefix("--") {
            Some(name) => {
                let known = self.long_flags.iter().chain(self.long_values.iter());
                !name.contains('=')
                    && !known.chain(script_name).chain(["help", "version"]).any(|full| full.starts_with(name))
            }
            None => {
                let takes_a_value =
                    |letter| self.short_values.contains(letter) || Some(letter) == script_letter;
                let is_a_flag = |last: char| !last.is_ascii_alphabetic() || self.short_flags.contains(last);
                !option.contains(takes_a_value) && !option.ends_with(is_a_flag)
            }
        }
    }

    /// Notes one option, and steps over its value if that is the `next` word.
    fn option(&self, word: &Word, next: Option<&Word>, preamble: &mut Preamble) {
        let (script_letter, script_name) =
            self.script_option.as_ref().map(|(short, long)| (*short, long.as_str())).unzip();
        let (is_script, is_placeholder, takes_value, attached) = match word.text.strip_prefix("--") {
            Some("") => return,
            Some(long) => {
                let (name, value) =
                    long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
                let is_script = script_name.is_some_and(|full| full.starts_with(name));
                let takes_value = self.long_values.iter().any(|full| full.starts_with(name));
                (is_script, "replace".starts_with(name), takes_value, value)
            }
            None => {
                let replaces = |letter: char| self.runs == Runs::CommandWithInput && "IJi".contains(letter);
                let mut letters = word.text.chars();
                let Some(letter) = letters.find(|&letter| {
                    self.short_values.contains(letter) || Some(letter) == script_letter || replaces(letter)
                }) else {
                    return;
                };
                let value = Some(letters.as_str()).filter(|value| !value.is_empty());
                (Some(letter) == script_letter, replaces(letter), self.short_values.contains(letter), value)
            }
        };
        let value = match attached {
            Some(text) => Some(Word { text: text.to_owned(), ..word.clone() }),
            None if takes_value || is_script => {
                preamble.end += 1;
                next.cloned()
            }
            None => None,
        };
        if is_script {
            preamble.script = value;
        } else if is_placeholder {
            preamble.placeholder = value.map(|value| value.text);
        }
    }
}
