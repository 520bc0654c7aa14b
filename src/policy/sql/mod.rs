//! What some SQL would do, for `every_statement` and `any_statement`.
//!
//! The words of each statement give its kind, even if it does not parse. Its tree then shows what is
//! nested in it. Whatever a database might read differently makes the script opaque.

mod functions;
mod tree;

use std::collections::BTreeSet;

use sqlparser::dialect::{self, MySqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, Tokenizer, Whitespace};
use strum::{IntoStaticStr, VariantArray};

const MAX_BYTES: usize = 256 << 10;
/// The most words in one statement, not counting literals and commas. Each can deepen the tree, which is dropped by
/// recursion.
const MAX_WORDS: usize = 2_048;

/// The database whose SQL it is.
#[derive(Clone, Copy, Debug, PartialEq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Dialect {
    Postgres,
    MySql,
    Sqlite,
}

/// One thing that a statement does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(super) enum StatementKind {
    Select,
    Insert,
    Update,
    Delete,
    Merge,
    Create,
    Alter,
    Drop,
    Truncate,
    Grant,
    Revoke,
    Show,
    Set,
    Lock,
    Transaction,
}

/// What one or more statements would do.
#[derive(Default)]
pub(super) struct Script {
    /// Everything that it is seen to do.
    pub(super) kinds: BTreeSet<StatementKind>,
    /// It may do more.
    pub(super) is_opaque: bool,
}

impl Script {
    pub(super) fn parse(text: &str, dialect: Dialect) -> Self {
        let grammar: &dyn dialect::Dialect = match dialect {
            Dialect::Postgres => &PostgreSqlDialect {},
            Dialect::MySql => &MySqlDialect {},
            Dialect::Sqlite => &SQLiteDialect {},
        };
        let tokens =
            (text.len() <= MAX_BYTES).then(|| Tokenizer::new(grammar, text).tokenize().ok()).flatten();
        let Some(mut tokens) = tokens else { return Self { is_opaque: true, ..Self::default() } };
        // A setting decides whether a backslash escapes a quote, and MySQL runs some comments.
        let is_ambiguous = ["\0", "\\'", "\\\"", "/*!", "/*M!", "/*+"].iter().any(|mark| text.contains(mark))
            || tokens.iter().any(|token| is_ambiguous(token, dialect))
            || hides_a_quote(&tokens, dialect);
        let mut script = Self { is_opaque: is_ambiguous, ..Self::default() };
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        for statement in tokens.split(|token| *token == Token::SemiColon).filter(|tokens| !tokens.is_empty())
        {
            script.read_words(statement);
            script.read_tree(statement, grammar, dialect);
        }
        script
    }

    fn read_words(&mut self, tokens: &[Token]) {
        let words: Vec<Keyword> = tokens.iter().map(keyword).collect();
        let has = |wanted: Keyword| words.contains(&wanted);
        let first = words.first().copied().unwrap_or(Keyword::NoKeyword);
        self.kinds.extend(kind_of(first));
        let adds_rows = has(Keyword::INSERT) || has(Keyword::MERGE) || first == Keyword::REPLACE;
        let replaces = words.array_windows().any(|pair| *pair == [Keyword::OR, Keyword::REPLACE]);
        let is_definition =
            matches!(first, Keyword::CREATE | Keyword::ALTER | Keyword::GRANT | Keyword::REVOKE);
        let is_query = !is_definition && !adds_rows;
        for (kind, applies) in [
            (StatementKind::Create, is_query && has(Keyword::INTO)),
            (StatementKind::Update, !is_definition && adds_rows && has(Keyword::UPDATE)),
            (StatementKind::Insert, !is_definition && has(Keyword::MERGE) && has(Keyword::INSERT)),
            (
                StatementKind::Delete,
                !is_definition && (replaces || first == Keyword::REPLACE || has(Keyword::DELETE)),
            ),
            (StatementKind::Drop, is_definition && (has(Keyword::DROP) || (replaces && has(Keyword::TABLE)))),
            (StatementKind::Truncate, first == Keyword::ALTER && has(Keyword::TRUNCATE)),
        ] {
            self.kinds.extend(applies.then_some(kind));
        }
        let count = |wanted: Keyword| words.iter().skip(1).filter(|&&word| word == wanted).count();
        self.is_opaque |= count(Keyword::END) > count(Keyword::CASE);
        // PostgreSQL reads `(x).f` as the call `f(x)`, and an operator is a function too.
        self.is_opaque |= tokens.array_windows().any(|pair| match pair {
            [Token::RParen | Token::RBracket, Token::Period] | [Token::Assignment, _] => true,
            [word, Token::LParen] => matches!(keyword(word), Keyword::OPERATOR | Keyword::TOP),
            _ => false,
        });
    }

    fn read_tree(&mut self, tokens: &[Token], grammar: &dyn dialect::Dialect, dialect: Dialect) {
        let is_word = |token: &&Token| {
            !matches!(token, Token::Comma | Token::Number(..) | Token::SingleQuotedString(_))
        };
        let mut parser = Parser::new(grammar).with_tokens(tokens.to_vec());
        let statement =
            (tokens.iter().filter(is_word).count() <= MAX_WORDS).then(|| parser.parse_statement());
        match statement {
            // The parser stops at an `END` without a word.
            Some(Ok(statement)) if parser.peek_token().token == Token::EOF => {
                tree::walk(&statement, dialect, self)
            }
            _ => self.is_opaque = true,
        }
    }
}

/// The kind of statement that starts with this word.
fn kind_of(first: Keyword) -> Option<StatementKind> {
    Some(match first {
        Keyword::INSERT | Keyword::REPLACE => StatementKind::Insert,
        Keyword::UPDATE => StatementKind::Update,
        Keyword::DELETE => StatementKind::Delete,
        Keyword::MERGE => StatementKind::Merge,
        Keyword::CREATE => StatementKind::Create,
        Keyword::ALTER | Keyword::RENAME => StatementKind::Alter,
        Keyword::DROP => StatementKind::Drop,
        Keyword::TRUNCATE => StatementKind::Truncate,
        Keyword::GRANT => StatementKind::Grant,
        Keyword::REVOKE => StatementKind::Revoke,
        Keyword::SHOW => StatementKind::Show,
        Keyword::SET | Keyword::USE => StatementKind::Set,
        Keyword::LOCK | Keyword::UNLOCK => StatementKind::Lock,
        Keyword::BEGIN | Keyword::START | Keyword::COMMIT | Keyword::END | Keyword::ROLLBACK => {
            StatementKind::Transaction
        }
        Keyword::SAVEPOINT | Keyword::RELEASE => StatementKind::Transaction,
        _ => return None,
    })
}

fn keyword(token: &Token) -> Keyword {
    match token {
        Token::Word(word) if word.quote_style.is_none() => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Whether what the tokenizer took for code starts something in which a database would not see a quote:
/// a comment inside an operator such as `>--`, or one of SQLite's variables, which can end in `(…)`.
fn hides_a_quote(tokens: &[Token], dialect: Dialect) -> bool {
    let as_code = |token: &Token| {
        let text = token.to_string();
        let is_quoted = matches!(token, Token::Whitespace(_) | Token::DollarQuotedString(_))
            || text.ends_with(['\'', '"', '`']);
        if is_quoted { " ".to_owned() } else { text }
    };
    let code: String = tokens.iter().map(as_code).collect();
    let is_in_a_name =
        |character: char| character.is_alphanumeric() || character == '_' || !character.is_ascii();
    let follows_a_variable =
        |before: &str| before.trim_end_matches(is_in_a_name).ends_with([':', '@', '$', '#']);
    code.contains("--")
        || code.contains("/*")
        || (dialect == Dialect::Sqlite && code.split('(').rev().skip(1).any(follows_a_variable))
}

/// Whether a database might end this token somewhere else than the tokenizer did.
fn is_ambiguous(token: &Token, dialect: Dialect) -> bool {
    match token {
        Token::Whitespace(Whitespace::MultiLineComment(inside)) => inside.contains("/*"),
        Token::Whitespace(Whitespace::SingleLineComment { comment, prefix }) => {
            let starts_oddly =
                dialect == Dialect::MySql && prefix == "--" && comment.starts_with(|first: char| first > ' ');
            starts_oddly || comment.trim_end().contains('\r')
        }
        Token::DollarQuotedString(_) => dialect != Dialect::Postgres,
        _ => false,
    }
}
