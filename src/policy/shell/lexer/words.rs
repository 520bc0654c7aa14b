//! Reads one word of a script: its quoting is removed and its expansions are noted.

use super::Lexer;
use crate::policy::shell::Unreadable;
use crate::policy::shell::word::{ExpansionKind, Word, is_name, is_name_character};

impl Lexer<'_> {
    pub(super) fn word(&mut self) -> Result<Word, Unreadable> {
        let mut word = Word::default();
        let mut unquoted = String::new();
        let mut seen_equals = false;
        while let Some(next) = self.peek() {
            if self.at_process_substitution() {
                self.take();
                self.take();
                self.nested(|lexer| lexer.script(true))?;
                word.push_expansion(&["<(…)"], ExpansionKind::Process(self.latest_script()), true);
                continue;
            }
            if " \t\n&|;()<>".contains(next) {
                break;
            }
            self.take();
            match next {
                '\\' => word.text.push(self.take_raw().ok_or(Unreadable)?),
                '\'' => self.single_quoted(&mut word)?,
                '"' => self.expanding_text(&mut word, Some('"'))?,
                '`' => self.backquoted(&mut word, false)?,
                '$' if self.take_if('\'') => self.ansi_c_quoted(&mut word)?,
                // A string for translation, which some shells do not know.
                '$' if self.peek() == Some('"') => word.push_expansion(&[], ExpansionKind::Other, false),
                '$' => self.expansion(&mut word, false)?,
                '~' if !word.quoted
                    && (word.text.is_empty() || (word.assigns && word.text.ends_with('='))) =>
                {
                    word.push_expansion(&["~"], ExpansionKind::Home, true);
                }
                _ => {
                    if next == '=' && !std::mem::replace(&mut seen_equals, true) {
                        word.assigns =
                            !word.quoted && is_name(word.text.strip_suffix('+').unwrap_or(&word.text));
                    }
                    word.text.push(next);
                    unquoted.push(next);
                }
            }
            word.quoted |= matches!(next, '\\' | '\'' | '"');
        }
        if word.text.is_empty() && !word.quoted {
            return Err(Unreadable);
        }
        // Bash reads `a[b c]=d` as one word, so an open subscript hides where the command starts.
        let has_subscript = unquoted.split_once('[').is_some_and(|(name, _)| is_name(name));
        word.is_pattern = has_subscript || is_pattern(&unquoted);
        word.computed |= word.is_pattern;
        self.caveats.effects |= word.computed;
        self.caveats.subscript |= word.hides_a_subscript();
        Ok(word)
    }

    /// Reads the inside of double quotes or, with no `closing` quote, the body of a here-document.
    pub(super) fn expanding_text(
        &mut self,
        word: &mut Word,
        closing: Option<char>,
    ) -> Result<(), Unreadable> {
        loop {
            match self.take() {
                next if next == closing => break,
                None => return Err(Unreadable),
                Some('\\') => {
                    let escaped = self.take_raw().ok_or(Unreadable)?;
                    if !matches!(escaped, '$' | '`' | '\\') && Some(escaped) != closing {
                        word.text.push('\\');
                    }
                    word.text.push(escaped);
                }
                Some('`') => self.backquoted(word, true)?,
                Some('$') => self.expansion(word, true)?,
                Some(other) => word.text.push(other),
            }
        }
        self.caveats.effects |= word.computed;
        Ok(())
    }

    fn single_quoted(&mut self, word: &mut Word) -> Result<(), Unreadable> {
        let (inside, rest) = self.rest.split_once('\'').ok_or(Unreadable)?;
        word.text.push_str(inside);
        self.rest = rest;
        Ok(())
    }

    /// Reads the rest of `$'…'`.
    fn ansi_c_quoted(&mut self, word: &mut Word) -> Result<(), Unreadable> {
        word.quoted = true;
        loop {
            match self.take_raw().ok_or(Unreadable)? {
                '\'' => return Ok(()),
                '\\' => match self.ansi_c_escape() {
                    Some(character) => word.text.push(character),
                    None => word.push_expansion(&[], ExpansionKind::Other, true),
                },
                other => word.text.push(other),
            }
        }
    }

    fn ansi_c_escape(&mut self) -> Option<char> {
        if self.rest.starts_with(|first: char| first.is_digit(8)) {
            return self.character_code(8, 3);
        }
        match self.take_raw()? {
            'n' => Some('\n'),
            'r' => Some('\r'),
            't' => Some('\t'),
            'x' => self.character_code(16, 2),
            'u' => self.character_code(16, 4),
            'U' => self.character_code(16, 8),
            '\'' => {
                // A shell without `$'…'` ends the string here and reads on as code.
                self.caveats.opaque = true;
                Some('\'')
            }
            same @ ('\\' | '"') => Some(same),
            _ => None,
        }
    }

    fn character_code(&mut self, radix: u32, max_digits: usize) -> Option<char> {
        let length = self.rest.chars().take(max_digits).take_while(|digit| digit.is_digit(radix)).count();
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        u8::from_str_radix(digits, radix).ok().filter(|code| (1..128).contains(code)).map(char::from)
    }

    fn backquoted(&mut self, word: &mut Word, is_quoted: bool) -> Result<(), Unreadable> {
        let mut script = String::new();
        loop {
            match self.take_raw().ok_or(Unreadable)? {
                '`' => break,
                '\\' => {
                    let escaped = self.take_raw().ok_or(Unreadable)?;
                    // What `\"` means here depends on the shell and on the quotes around it.
                    self.caveats.opaque |= escaped == '"';
                    if !matches!(escaped, '$' | '`' | '\\') {
                        script.push('\\');
                    }
                    script.push(escaped);
                }
                other => script.push(other),
            }
        }
        self.nested(|lexer| lexer.over(&script).script(false))?;
        word.push_expansion(&["`", &script, "`"], ExpansionKind::Output(self.latest_script()), is_quoted);
        Ok(())
    }

    /// Reads what follows a `$`.
    fn expansion(&mut self, word: &mut Word, is_quoted: bool) -> Result<(), Unreadable> {
        self.count()?;
        let (start, mut kind) = (self.rest, ExpansionKind::Other);
        if self.take_if('(') {
            if self.take_if('(') {
                self.nested(|lexer| lexer.expression(Some('('), ')'))?;
                // Without its second parenthesis, this was a substitution that starts with a subshell.
                self.take_if(')').then_some(()).ok_or(Unreadable)?;
            } else {
                self.nested(|lexer| lexer.script(true))?;
                if is_quoted && let Some(document) = self.take_printed_document() {
                    word.text.push_str(document.trim_end_matches('\n'));
                    return Ok(());
                }
                kind = ExpansionKind::Output(self.latest_script());
            }
        } else if self.take_if('{') {
            // `${ …; }`, `${|…; }` and zsh's `${(e)…}` run commands.
            self.caveats.opaque |= matches!(self.peek(), Some(' ' | '\t' | '\n' | '|' | '('));
            self.nested(|lexer| lexer.expression(None, '}'))?;
            kind = parameter(start.strip_suffix(self.rest).unwrap_or_default());
        } else if self.take_if('[') {
            self.nested(|lexer| lexer.expression(Some('['), ']'))?;
        } else if let Some(name) = self.variable_name() {
            kind = ExpansionKind::Variable(name);
        } else if self
            .peek()
            .is_none_or(|next| " \t\n\"/|)".contains(next) || (is_quoted && "\\',.;]} ".contains(next)))
        {
            word.text.push('$');
            return Ok(());
        }
        let written = start.strip_suffix(self.rest).unwrap_or_default();
        // `${name@P}` runs the substitutions in the variable's value.
        self.caveats.opaque |= written.ends_with("@P}");
        word.push_expansion(&["$", written], kind, is_quoted);
        Ok(())
    }

    fn variable_name(&mut self) -> Option<String> {
        if self.peek().is_some_and(|next| next.is_ascii_digit() || "$?#@*!-".contains(next)) {
            return self.take().map(String::from);
        }
        let name: String = std::iter::from_fn(|| {
            self.peek().filter(|&next| is_name_character(next)).and_then(|_| self.take())
        })
        .collect();
        Some(name).filter(|name| !name.is_empty())
    }

    /// Reads through the `close` of an arithmetic or parameter expansion, for the substitutions in it.
    fn expression(&mut self, open: Option<char>, close: char) -> Result<(), Unreadable> {
        let mut ignored = Word::default();
        let mut unclosed: usize = 1;
        while unclosed > 0 {
            match self.take().ok_or(Unreadable)? {
                '\\' => drop(self.take_raw()),
                '"' => self.expanding_text(&mut ignored, Some('"'))?,
                '`' => self.backquoted(&mut ignored, false)?,
                '$' => self.expansion(&mut ignored, false)?,
                // Whether these quote, or start a process, depends on the operator and the quotes outside.
                '\'' => self.caveats.opaque = true,
                '<' | '>' => self.caveats.opaque |= self.peek() == Some('('),
                next if next == close => unclosed -= 1,
                next if Some(next) == open => unclosed += 1,
                _ => {}
            }
        }
        Ok(())
    }
}

/// Whether a word's unquoted characters make it a file-name pattern or a brace expansion.
fn is_pattern(unquoted: &str) -> bool {
    let between = |open: char, close: char| Some(unquoted.split_once(open)?.1.rsplit_once(close)?.0);
    unquoted.contains(['*', '?'])
        || between('[', ']').is_some()
        || between('{', '}').is_some_and(|inside| inside.contains(',') || inside.contains(".."))
}

/// What `{name}`, `{name:-text}`, `{name%text}` and the like stand for.
fn parameter(written: &str) -> ExpansionKind {
    let inside = written.trim_start_matches('{').strip_suffix('}').unwrap_or_default();
    let (name, operation) =
        inside.split_at(inside.find(|next| !is_name_character(next)).unwrap_or(inside.len()));
    let only_reads = [":-", ":+", "-", "+", "#", "%", "/"].iter().any(|sign| operation.starts_with(sign));
    match operation {
        _ if !is_name(name) || operation.contains(['$', '`']) => ExpansionKind::Other,
        "" => ExpansionKind::Variable(name.to_owned()),
        _ if only_reads => ExpansionKind::Derived(name.to_owned()),
        _ => ExpansionKind::Other,
    }
}
