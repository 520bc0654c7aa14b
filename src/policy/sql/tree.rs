//! Walks a parsed statement for the statements, locks and calls that are nested in it.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use sqlparser::ast::{
    Expr, Ident, ObjectName, Query, SetExpr, Statement, TableAlias, TableFactor, Visit as _, Visitor,
};
use sqlparser::keywords::{ALL_KEYWORDS, ALL_KEYWORDS_INDEX};

use super::{Dialect, Script, StatementKind, functions, kind_of};

const BARE_FUNCTIONS: [&str; 12] = [
    "current_catalog",
    "current_date",
    "current_role",
    "current_schema",
    "current_time",
    "current_timestamp",
    "current_user",
    "localtime",
    "localtimestamp",
    "session_user",
    "system_user",
    "user",
];

pub(super) fn walk(statement: &Statement, dialect: Dialect, script: &mut Script) {
    let mut walker = Walker { script, dialect, function_rows: Vec::new(), selected: BTreeSet::new() };
    let _ = statement.visit(&mut walker);
    // PostgreSQL reads `row.f` as the call `f(row)` if there is no such column, and a function's row can be any text.
    let is_a_call = |(row, column): &(String, String)| {
        let mut named =
            walker.function_rows.iter().filter(|(alias, _)| alias.as_ref().is_none_or(|alias| alias == row));
        named.any(|(_, columns)| !columns.contains(column)) && !["key", "value"].contains(&column.as_str())
    };
    walker.script.is_opaque |= dialect == Dialect::Postgres && walker.selected.iter().any(is_a_call);
}

/// Adds to a script what it finds in a statement's tree.
struct Walker<'s> {
    script: &'s mut Script,
    dialect: Dialect,
    /// The alias of each function in `FROM`, and its columns. With no alias, it could go by any name.
    function_rows: Vec<(Option<String>, BTreeSet<String>)>,
    /// Each `row.column`.
    selected: BTreeSet<(String, String)>,
}

impl Walker<'_> {
    fn call(&mut self, name: &ObjectName) {
        let parts: Vec<Option<&Ident>> = name.0.iter().map(|part| part.as_ident()).collect();
        let built_in = match parts.as_slice() {
            [Some(name)] => Some(name),
            [Some(schema), Some(name)]
                if self.dialect == Dialect::Postgres && folded(schema) == "pg_catalog" =>
            {
                Some(name)
            }
            _ => None,
        };
        // In quotes, MySQL finds a stored function of that name.
        self.script.is_opaque |= !built_in.is_some_and(|name| {
            name.quote_style.is_none() && functions::is_harmless(&folded(name), self.dialect)
        });
    }

    fn function_row(&mut self, alias: Option<&TableAlias>) {
        let columns = alias.iter().flat_map(|alias| &alias.columns).map(|column| folded(&column.name));
        self.function_rows.push((alias.map(|alias| folded(&alias.name)), columns.collect()));
    }
}

impl Visitor for Walker<'_> {
    type Break = ();

    fn pre_visit_statement(&mut self, statement: &Statement) -> ControlFlow<()> {
        let kind = match statement {
            Statement::Explain { .. } => return ControlFlow::Continue(()),
            Statement::Query(query) => match *query.body {
                SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_) | SetExpr::Merge(_) => {
                    return ControlFlow::Continue(());
                }
                _ => Some(StatementKind::Select),
            },
            Statement::ExplainTable { .. } => Some(StatementKind::Show),
            // What these define runs later.
            Statement::CreateFunction(_)
            | Statement::CreateProcedure { .. }
            | Statement::CreateTrigger(_) => None,
            // There are over 150 kinds of statement, and far fewer first words.
            other => {
                let text = other.to_string();
                let position = ALL_KEYWORDS.binary_search(&text.split(' ').next().unwrap_or_default());
                position.ok().and_then(|position| kind_of(*ALL_KEYWORDS_INDEX.get(position)?))
            }
        };
        self.script.kinds.extend(kind);
        self.script.is_opaque |= kind.is_none();
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.script.kinds.extend((!query.locks.is_empty()).then_some(StatementKind::Lock));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        match factor {
            TableFactor::Table { name, args: Some(_), alias, .. }
            | TableFactor::Function { name, alias, .. } => {
                self.call(name);
                self.function_row(alias.as_ref());
            }
            TableFactor::UNNEST { alias, .. } => self.function_row(alias.as_ref()),
            TableFactor::Table { name, alias, .. } => {
                let name = name.0.last().and_then(|part| part.as_ident()).map(folded).unwrap_or_default();
                // Some functions need no parentheses, and SQLite runs a pragma that is read as a table.
                if BARE_FUNCTIONS.contains(&name.as_str()) {
                    self.function_row(alias.as_ref());
                }
                self.script.is_opaque |= self.dialect == Dialect::Sqlite && name.starts_with("pragma_");
            }
            TableFactor::Derived { .. } | TableFactor::NestedJoin { .. } | TableFactor::JsonTable { .. } => {}
            _ => self.script.is_opaque = true,
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expression: &Expr) -> ControlFlow<()> {
        match expression {
            Expr::Function(function) => self.call(&function.name),
            Expr::CompoundIdentifier(parts) if let [.., row, column] = parts.as_slice() => {
                self.selected.insert((folded(row), folded(column)));
            }
            Expr::CompoundFieldAccess { .. } => self.script.is_opaque |= expression.to_string().contains('.'),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

fn folded(name: &Ident) -> String {
    name.value.to_lowercase()
}
