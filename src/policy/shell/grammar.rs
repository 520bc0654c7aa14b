//! Finds the simple commands among a script's tokens, with brush-parser's grammar.
//!
//! The grammar sees operators and keywords as they are, and every other word as `w` and its index.

use brush_parser::ast::{self, CommandPrefixOrSuffixItem as Item, IoFileRedirectKind as Redirect};
use brush_parser::{ParserOptions, SourceSpan};

use super::budget::WORK_FOR_A_TOKEN;
use super::lexer::Token;
use super::word::Word;
use super::{Caveats, Unreadable};

const OPENERS: [&str; 7] = ["(", "{", "case", "for", "if", "until", "while"];
const OTHER_KEYWORDS: [&str; 11] =
    ["!", "}", "do", "done", "elif", "else", "esac", "fi", "function", "in", "then"];

/// The most compound commands in a script. The grammar recurses once for each, so their number bounds its stack.
const MAX_COMPOUNDS: usize = 32;
/// The most `case` commands in a script. The grammar reads the last arm of each twice, so each may double its time.
const MAX_CASES: usize = 4;
const MAX_TOKENS: usize = 8_192;

/// Writing to these changes no file.
const SINKS: [&str; 3] = ["/dev/null", "/dev/stdout", "/dev/stderr"];

/// A program and its arguments.
#[derive(Default)]
pub(super) struct SimpleCommand {
    pub(super) words: Vec<Word>,
    /// The here-document or here-string that it is given.
    pub(super) input: Option<Word>,
}

pub(super) fn simple_commands(
    tokens: &[Token],
    caveats: &mut Caveats,
) -> Result<Vec<SimpleCommand>, Unreadable> {
    let mut walker = Walker { tokens, caveats, found: Vec::new() };
    parse(tokens)?.complete_commands.iter().for_each(|list| walker.list(list));
    Ok(walker.found)
}

/// The most that [`parse`] costs.
pub(super) fn work_to_parse(tokens: &[Token]) -> usize {
    let is_case = |token: &&Token| matches!(token, Token::Word(word) if !word.quoted && word.text == "case");
    (WORK_FOR_A_TOKEN * (1 + tokens.len().min(MAX_TOKENS)))
        << tokens.iter().filter(is_case).take(MAX_CASES).count()
}

/// Parses a script. The tree holds stand-ins, which [`word_for`] turns back into words.
pub(super) fn parse(tokens: &[Token]) -> Result<ast::Program, Unreadable> {
    if tokens.len() > MAX_TOKENS {
        return Err(Unreadable);
    }
    let outline = outline(tokens);
    let count = |texts: &[&str]| outline.iter().filter(|token| texts.contains(&token.to_str())).count();
    if count(&OPENERS) > MAX_COMPOUNDS || count(&["case"]) > MAX_CASES {
        return Err(Unreadable);
    }
    brush_parser::parse_tokens(&outline, &ParserOptions::default()).map_err(|_| Unreadable)
}

pub(super) fn word_for(stand_in: &str, tokens: &[Token]) -> Word {
    let index = stand_in.strip_prefix('w').and_then(|rest| rest.split('=').next()?.parse().ok());
    match index.and_then(|index: usize| tokens.get(index)) {
        Some(Token::Word(word)) => word.clone(),
        _ => Word::literal(stand_in),
    }
}

fn outline(tokens: &[Token]) -> Vec<brush_parser::Token> {
    let span = SourceSpan::default();
    let operator = |text: &str| brush_parser::Token::Operator(text.to_owned(), span.clone());
    let mut outline: Vec<brush_parser::Token> = Vec::with_capacity(tokens.len());
    for (index, token) in tokens.iter().enumerate() {
        match token {
            // Left side by side, two would be tried as arithmetic, which backtracks exponentially.
            Token::Operator("(") if matches!(tokens.get(index + 1), Some(Token::Operator("("))) => {
                outline.extend([operator("("), operator("\n")]);
            }
            Token::Operator(text) => outline.push(operator(text)),
            Token::Word(word) => outline.push(brush_parser::Token::Word(stand_in(word, index), span.clone())),
        }
    }
    outline
}

fn stand_in(word: &Word, index: usize) -> String {
    let text = word.text.as_str();
    if !word.quoted && (OPENERS.contains(&text) || OTHER_KEYWORDS.contains(&text)) {
        word.text.clone()
    } else if word.assigns {
        format!("w{index}=")
    } else {
        format!("w{index}")
    }
}

/// Collects the simple commands in a tree.
struct Walker<'a> {
    tokens: &'a [Token],
    caveats: &'a mut Caveats,
    found: Vec<SimpleCommand>,
}

impl Walker<'_> {
    fn list(&mut self, list: &ast::CompoundList) {
        for ast::CompoundListItem(and_or, _) in &list.0 {
            for (_, pipeline) in and_or {
                pipeline.seq.iter().for_each(|command| self.command(command));
            }
        }
    }

    fn command(&mut self, command: &ast::Command) {
        match command {
            ast::Command::Simple(simple) => self.simple(simple),
            ast::Command::Compound(compound, redirects) => self.compound(compound, redirects.as_ref()),
            ast::Command::Function(function) => {
                // It can give an allowed name another meaning.
                self.caveats.effects = true;
                // The lexer takes `"$(cat <<EOF …)"` for the document's text.
                self.caveats.opaque |= self.word(&function.fname).text == "cat";
                self.compound(&function.body.0, function.body.1.as_ref());
            }
            ast::Command::ExtendedTest(..) => self.caveats.opaque = true,
        }
    }

    fn compound(&mut self, compound: &ast::CompoundCommand, redirects: Option<&ast::RedirectList>) {
        use ast::CompoundCommand as Compound;
        match compound {
            Compound::BraceGroup(group) => self.list(&group.list),
            Compound::Subshell(subshell) => self.list(&subshell.list),
            Compound::ForClause(clause) => {
                // The loop assigns its variable, which may be `PATH`.
                self.caveats.effects = true;
                self.list(&clause.body.list);
            }
            Compound::CaseClause(clause) => {
                clause.cases.iter().flat_map(|case| &case.cmd).for_each(|list| self.list(list));
            }
            Compound::IfClause(clause) => {
                let branches = clause.elses.iter().flatten();
                let others = branches.flat_map(|branch| branch.condition.iter().chain([&branch.body]));
                [&clause.condition, &clause.then].into_iter().chain(others).for_each(|list| self.list(list));
            }
            Compound::WhileClause(clause) | Compound::UntilClause(clause) => {
                self.list(&clause.0);
                self.list(&clause.1.list);
            }
            Compound::Arithmetic(_) | Compound::ArithmeticForClause(_) | Compound::Coprocess(_) => {
                self.caveats.opaque = true;
            }
        }
        for redirect in redirects.iter().flat_map(|list| &list.0) {
            self.redirect(redirect, &mut SimpleCommand::default());
        }
    }

    fn simple(&mut self, simple: &ast::SimpleCommand) {
        let mut command = SimpleCommand::default();
        // A POSIX shell reads `a &>file b` as two commands, `a &` and `>file b`.
        let mut may_have_ended = false;
        for item in simple.prefix.iter().flat_map(|prefix| &prefix.0) {
            match item {
                Item::IoRedirect(redirect) => self.redirect(redirect, &mut command),
                _ => self.caveats.effects = true,
            }
        }
        command.words.extend(simple.word_or_name.iter().map(|name| self.word(name)));
        for item in simple.suffix.iter().flat_map(|suffix| &suffix.0) {
            match item {
                Item::IoRedirect(redirect) => {
                    may_have_ended |= matches!(redirect, ast::IoRedirect::OutputAndError(..));
                    self.redirect(redirect, &mut command);
                }
                Item::Word(word) | Item::AssignmentWord(_, word) => {
                    // The second case is `name=(…)`, which only declarations take.
                    self.caveats.opaque |= may_have_ended || word.value.ends_with(')');
                    command.words.push(self.word(word));
                }
                Item::ProcessSubstitution(..) => self.caveats.opaque = true,
            }
        }
        if !command.words.is_empty() {
            self.found.push(command);
        }
    }

    fn redirect(&mut self, redirect: &ast::IoRedirect, command: &mut SimpleCommand) {
        use ast::IoFileRedirectTarget as Target;
        let harmless = match redirect {
            ast::IoRedirect::HereString(_, text) => {
                command.input = Some(self.word(text));
                true
            }
            ast::IoRedirect::File(_, Redirect::Read, Target::Filename(file)) => {
                let file = self.word(file).text;
                !file.starts_with("/dev/tcp/") && !file.starts_with("/dev/udp/")
            }
            ast::IoRedirect::File(_, _, Target::Filename(file))
            | ast::IoRedirect::OutputAndError(file, _) => SINKS.contains(&self.word(file).text.as_str()),
            // With anything but a standard stream, `>&` writes to a file.
            ast::IoRedirect::File(_, _, Target::Duplicate(stream)) => {
                matches!(self.word(stream).text.as_str(), "1" | "2" | "-" | "/dev/null")
            }
            ast::IoRedirect::File(_, _, Target::Fd(_)) => true,
            ast::IoRedirect::File(_, _, Target::ProcessSubstitution(..))
            | ast::IoRedirect::HereDocument(..) => {
                self.caveats.opaque = true;
                false
            }
        };
        self.caveats.effects |= !harmless;
    }

    fn word(&self, stand_in: &ast::Word) -> Word {
        word_for(&stand_in.value, self.tokens)
    }
}
