//! Fills in a word's variables, substitutions and braces, as far as the line's own text tells.

use super::MAX_BYTES;
use super::budget::WORK_FOR_A_WORD;
use super::flow::{Flow, Operation, ScriptTokens, State};
use super::word::{Expansion, ExpansionKind, Word};
use crate::policy::programs::ProgramTable;

const MAX_ALTERNATIVES: usize = 64;

/// Stands for a harmless word, which is neither an option nor a path out of the folder.
const SOME_WORD: &str = "0";

impl Flow {
    /// The words that one word of a command becomes.
    pub(super) fn expand(&mut self, script: ScriptTokens<'_>, word: &Word, state: &State) -> Vec<Word> {
        let whole = self.fill_in(script, word, state, true);
        if whole.text.is_empty() && !word.quoted {
            return Vec::new();
        }
        if !word.is_pattern || whole.computed || !whole.text.contains('{') {
            return vec![whole];
        }
        // Which of the braces and commas were quoted is no longer known.
        let is_bare =
            !word.quoted && word.expansions.iter().all(|expansion| expansion.kind == ExpansionKind::Home);
        let as_word =
            |text: String| Word { is_pattern: text.contains(['*', '?', '[']), text, ..Word::default() };
        let texts = is_bare.then(|| alternatives(&whole.text)).flatten();
        match texts.filter(|texts| self.spend(texts.len() * (whole.text.len() + WORK_FOR_A_WORD))) {
            Some(texts) => texts.into_iter().map(as_word).collect(),
            None => vec![Word::unknown()],
        }
    }

    /// Expands an assignment or a here-document, which is never split or matched against files.
    pub(super) fn expand_whole(&mut self, script: ScriptTokens<'_>, word: &Word, state: &State) -> Word {
        self.fill_in(script, word, state, false)
    }

    /// Replaces each expansion in a word. In the result, `quoted` says that it is one word even if it is
    /// `computed`.
    fn fill_in(&mut self, script: ScriptTokens<'_>, word: &Word, state: &State, may_split: bool) -> Word {
        let mut whole = Word {
            quoted: true,
            assigns: word.assigns,
            is_pattern: word.is_pattern && may_split,
            ..Word::default()
        };
        if !self.spend(word.text.len()) {
            return Word::unknown();
        }
        let mut end = 0;
        for expansion in &word.expansions {
            whole.text += word.text.get(end..expansion.span.start).unwrap_or_default();
            end = expansion.span.end;
            let mut value = self.value_of(script, expansion, state);
            // `~name` is another user's folder, and `~+` the present one.
            if expansion.kind == ExpansionKind::Home
                && word.text.get(end..).is_some_and(|rest| !rest.is_empty() && !rest.starts_with('/'))
            {
                value = Word::unknown();
            }
            let is_bare = may_split && !expansion.is_quoted;
            if is_bare && (value.computed || value.text.contains(char::is_whitespace)) {
                (value, whole.quoted) = (Word::unknown(), false);
            }
            whole.computed |= value.computed;
            whole.is_pattern |= value.is_pattern || (is_bare && value.text.contains(['*', '?', '[']));
            if !self.spend(value.text.len()) {
                return Word::unknown();
            }
            whole.text += &value.text;
        }
        whole.text += word.text.get(end..).unwrap_or_default();
        whole
    }

    fn value_of(&mut self, script: ScriptTokens<'_>, expansion: &Expansion, state: &State) -> Word {
        let known = |text: Option<&str>| text.map_or_else(Word::unknown, Word::literal);
        match &expansion.kind {
            ExpansionKind::Home => Word::literal(&self.home),
            ExpansionKind::Variable(name) if let Some(value) = state.variables.get(name) => value.clone(),
            ExpansionKind::Variable(name) => match name.as_str() {
                "HOME" => Word::literal(&self.home),
                "PWD" => known(state.folder.as_deref()),
                "?" | "$" | "#" | "!" | "RANDOM" => Word::literal(SOME_WORD),
                _ => self.inherited(name),
            },
            ExpansionKind::Derived(name) if state.variables.contains_key(name) => Word::unknown(),
            ExpansionKind::Derived(name) => self.inherited(name),
            ExpansionKind::Output(number) => {
                let first = self.operations.len();
                self.nested(script, *number, state);
                match self.operations.get(first..) {
                    Some([Operation::Run { words, .. }]) => known(printed_by(words, state).as_deref()),
                    _ => Word::unknown(),
                }
            }
            ExpansionKind::Process(number) => {
                self.nested(script, *number, state);
                Word::literal("/dev/stdin")
            }
            ExpansionKind::Other => {
                self.is_opaque = true;
                Word::unknown()
            }
        }
    }

    fn inherited(&mut self, name: &str) -> Word {
        self.operations.push(Operation::Expand { name: name.to_owned() });
        Word::unknown()
    }
}

/// What a command prints, or something that no policy would tell from it.
fn printed_by(words: &[Word], state: &State) -> Option<String> {
    let texts: Vec<&str> =
        words.iter().map(|word| (!word.computed).then_some(word.text.as_str())).collect::<Option<_>>()?;
    match texts.as_slice() {
        ["pwd"] => state.folder.clone(),
        ["mktemp"] | ["mktemp", "-d"] => Some("/tmp/tmp.XXXXXX".to_owned()),
        // The random part could spell anything, but for an extension or a leading dot.
        ["mktemp", template] | ["mktemp", "-d", template] if template.starts_with("/tmp/") => {
            Some((*template).to_owned())
        }
        ["git", "merge-base", ..] => Some(SOME_WORD.to_owned()),

        texts => ProgramTable::get().prints_a_word(texts).then(|| SOME_WORD.to_owned()),
    }
}

/// What `a{b,c}d` stands for. `None` for ranges, nested braces, and too many or too much.
pub(crate) fn alternatives(text: &str) -> Option<Vec<String>> {
    let (mut texts, mut rest) = (vec![String::new()], text);
    while let Some((before, after)) = rest.split_once('{') {
        let (inside, after) =
            after.split_once('}').filter(|(inside, _)| inside.contains(',') && !inside.contains('{'))?;
        let count = texts.len() * inside.split(',').count();
        if count > MAX_ALTERNATIVES || count * text.len() > MAX_BYTES {
            return None;
        }
        texts = texts
            .iter()
            .flat_map(|start| inside.split(',').map(move |choice| format!("{start}{before}{choice}")))
            .collect();
        rest = after;
    }
    Some(texts.into_iter().map(|start| start + rest).collect())
}
