//! Cuts a script into words and operators, in one pass and to a bounded depth.
//!
//! brush-parser's own tokenizer is not fit for text that an agent chose: it recurses without
//! limit, and its word parser backtracks exponentially on nested substitutions.

mod words;

use super::budget::{Budget, MAX_WORK, WORK_FOR_A_TOKEN};
use super::word::{Word, is_name};
use super::{Caveats, MAX_DEPTH, Unreadable};

/// Each operator's prefixes are operators too, so the longest can be found a character at a time.
const OPERATORS: [&str; 24] = [
    "\n", "&", "&&", "&>", "&>>", "(", ")", ";", ";&", ";;", ";;&", "<", "<&", "<<", "<<-", "<<<", "<>", ">",
    ">&", ">>", ">|", "|", "|&", "||",
];

/// An operator or a word.
#[derive(Debug)]
pub(super) enum Token {
    Operator(&'static str),
    Word(Word),
}

/// A here-document whose body starts on the next line.
struct AwaitedDocument {
    tag: Word,
    strip_tabs: bool,
    /// The index of the token that will hold the body.
    slot: usize,
}

/// The text that is left to read, and the scripts that have been read.
pub(super) struct Lexer<'a> {
    rest: &'a str,
    caveats: &'a mut Caveats,
    depth: usize,
    /// The tokens of each script read so far: one list for every substitution.
    scripts: &'a mut Vec<Vec<Token>>,
    budget: &'a mut Budget,
}

impl Lexer<'_> {
    /// The tokens of the script and of each substitution in it. Here-documents become here-strings.
    pub(super) fn tokenize(
        text: &str,
        depth: usize,
        caveats: &mut Caveats,
    ) -> Result<Vec<Vec<Token>>, Unreadable> {
        // Hosts and shells disagree on whether a NUL ends the line or is dropped.
        if text.contains('\0') {
            return Err(Unreadable);
        }
        let mut scripts: Vec<Vec<Token>> = Vec::new();
        Lexer { rest: text, caveats, depth, scripts: &mut scripts, budget: &mut Budget(MAX_WORK) }
            .script(false)?;
        Ok(scripts)
    }

    /// Reads to the end of the text or, in a substitution, through its closing parenthesis.
    fn script(&mut self, in_substitution: bool) -> Result<(), Unreadable> {
        let mut tokens: Vec<Token> = Vec::new();
        let mut awaited: Vec<AwaitedDocument> = Vec::new();
        let mut open_parentheses: usize = 0;
        loop {
            self.count()?;
            self.skip_blanks_and_comment();
            if self.peek().is_none() {
                if in_substitution {
                    return Err(Unreadable);
                }
                break;
            }
            let Some(operator) = self.operator() else {
                let word = self.word()?;
                if !self.is_descriptor(&word) {
                    tokens.push(Token::Word(word));
                }
                continue;
            };
            match operator {
                ")" if in_substitution && open_parentheses == 0 => break,
                ")" => open_parentheses = open_parentheses.saturating_sub(1),
                "(" => {
                    open_parentheses += 1;
                    // `((` starts arithmetic, which evaluates the contents of variables.
                    self.caveats.opaque |= self.peek() == Some('(');
                }
                "<<" | "<<-" => {
                    self.skip_blanks_and_comment();
                    let (tag, strip_tabs) = (self.word()?, operator == "<<-");
                    awaited.push(AwaitedDocument { tag, strip_tabs, slot: tokens.len() + 1 });
                    tokens.extend([Token::Operator("<<<"), Token::Word(Word::default())]);
                    continue;
                }
                "\n" => {
                    for document in awaited.drain(..) {
                        let body = self.here_document(&document, in_substitution)?;
                        *tokens.get_mut(document.slot).ok_or(Unreadable)? = Token::Word(body);
                    }
                }
                _ => {}
            }
            tokens.push(Token::Operator(operator));
        }
        self.scripts.push(tokens);
        if awaited.is_empty() { Ok(()) } else { Err(Unreadable) }
    }

    /// Counts a token or an expansion, each of which takes many times its text in memory.
    fn count(&mut self) -> Result<(), Unreadable> {
        self.budget.spend(WORK_FOR_A_TOKEN).then_some(()).ok_or(Unreadable)
    }

    /// The number of the script that was read last.
    fn latest_script(&self) -> usize {
        self.scripts.len().saturating_sub(1)
    }

    /// If the latest script is just `cat` and a here-document with nothing to expand, removes it and gives the text.
    fn take_printed_document(&mut self) -> Option<String> {
        let mut tokens = self.scripts.last()?.iter().filter(|token| !matches!(token, Token::Operator("\n")));
        let (Some(Token::Word(program)), Some(Token::Operator("<<<")), Some(Token::Word(document)), None) =
            (tokens.next(), tokens.next(), tokens.next(), tokens.next())
        else {
            return None;
        };
        let is_plain = matches!(self.scripts.last()?.get(1), Some(Token::Operator("<<<")))
            && program.text == "cat"
            && document.expansions.is_empty()
            && !document.computed;
        let text = is_plain.then(|| document.text.clone())?;
        self.scripts.pop();
        Some(text)
    }

    /// Runs `read` one level deeper.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Unreadable>) -> Result<T, Unreadable> {
        if self.depth >= MAX_DEPTH {
            return Err(Unreadable);
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// A lexer for text that was cut out of this script.
    fn over<'b>(&'b mut self, text: &'b str) -> Lexer<'b> {
        Lexer {
            rest: text,
            caveats: self.caveats,
            depth: self.depth,
            scripts: self.scripts,
            budget: self.budget,
        }
    }

    /// The next character, after any line continuations: the shell drops those even inside an operator.
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start_matches("\\\n");
        self.rest.chars().next()
    }

    fn take(&mut self) -> Option<char> {
        self.peek()?;
        self.take_raw()
    }

    fn take_raw(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        let first = characters.next();
        self.rest = characters.as_str();
        first
    }

    fn take_if(&mut self, wanted: char) -> bool {
        self.peek() == Some(wanted) && self.take_raw().is_some()
    }

    fn at_process_substitution(&self) -> bool {
        self.rest
            .strip_prefix(['<', '>'])
            .is_some_and(|rest| rest.trim_start_matches("\\\n").starts_with('('))
    }

    fn skip_blanks_and_comment(&mut self) {
        while self.take_if(' ') || self.take_if('\t') {}
        if self.peek() == Some('#') {
            self.rest = self.rest.trim_start_matches(|character| character != '\n');
        }
    }

    fn operator(&mut self) -> Option<&'static str> {
        if self.at_process_substitution() {
            return None;
        }
        let mut found: Option<&'static str> = None;
        while let Some(next) = self.peek() {
            let so_far = found.unwrap_or_default();
            let longer = OPERATORS.into_iter().find(|operator| operator.strip_suffix(next) == Some(so_far));
            if longer.is_none() {
                break;
            }
            self.take_raw();
            found = longer;
        }
        found
    }

    /// Whether the word just read is the `2` of `2>` or the `{name}` of `{name}>`, and so no argument.
    fn is_descriptor(&mut self, word: &Word) -> bool {
        if word.quoted || !matches!(self.peek(), Some('<' | '>')) {
            return false;
        }
        let is_variable =
            word.text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')).is_some_and(is_name);
        let is_number = word.text.bytes().all(|byte| byte.is_ascii_digit());
        self.caveats.effects |= is_variable;
        self.caveats.odd_descriptor |= is_variable || (is_number && word.text.len() > 1);
        // Some shells take a number of several digits for an argument.
        self.caveats.effects |= is_number && word.text.len() > 1;
        is_variable || is_number
    }

    fn here_document(
        &mut self,
        document: &AwaitedDocument,
        in_substitution: bool,
    ) -> Result<Word, Unreadable> {
        let tag = &document.tag;
        let mut body = String::new();
        loop {
            if self.rest.is_empty() || tag.computed {
                return Err(Unreadable);
            }
            let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            self.rest = rest;
            let line = if document.strip_tabs { line.trim_start_matches('\t') } else { line };
            if line == tag.text {
                break;
            }
            // Shells differ on whether a continued line, or `TAG)`, can end the document.
            self.caveats.opaque |= !tag.quoted && line.ends_with('\\');
            self.caveats.opaque |= in_substitution && line.starts_with(&tag.text) && line.contains(')');
            body.extend([line, "\n"]);
        }
        if tag.quoted {
            return Ok(Word::literal(&body));
        }
        let mut expanded = Word::literal("");
        self.over(&body).expanding_text(&mut expanded, None)?;
        Ok(expanded)
    }
}
