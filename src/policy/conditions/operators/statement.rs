//! `every_statement` and `any_statement`. The [`sql`](crate::policy::sql) module reads the text.

use super::operand::Operand;
use super::{Family, Operator};
use crate::policy::sql::{Dialect, Script, StatementKind};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown};

const OPAQUE: Unknown = Unknown::Unclear("SQL whose effect cannot be read from its text");

/// The kinds of statement that a test lists, and the dialect to read.
#[derive(Debug, PartialEq)]
pub(crate) struct Statements {
    kinds: Box<[StatementKind]>,
    dialect: Dialect,
    is_every: bool,
}

impl Family for Statements {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        let kinds = operand.reader.one_or_more(operand.node, operand.operator.as_str(), |reader, node| {
            reader.keyword(node, "statement")
        });
        let dialect = operand.dialect()?;
        Some(Self { kinds: kinds?.into(), dialect, is_every: operand.operator == Operator::EveryStatement })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        let script = subject.cached(self.dialect as usize, text, || Script::parse(text, self.dialect))?;
        let is_listed = |kind: &StatementKind| self.kinds.contains(kind);
        if self.is_every && !script.kinds.iter().all(is_listed) {
            Ok(false)
        } else if !self.is_every && script.kinds.iter().any(is_listed) {
            Ok(true)
        } else if script.is_opaque {
            Err(OPAQUE)
        } else {
            Ok(self.is_every && !script.kinds.is_empty())
        }
    }

    fn implies(&self, wanted: &Self) -> bool {
        self.dialect == wanted.dialect
            && (self.is_every || !wanted.is_every)
            && self.kinds.iter().all(|kind| wanted.kinds.contains(kind))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::conditions::operators::assert_answers;

    const ALL: &[&str] = &["postgres", "mysql", "sqlite"];

    fn check(test: &str, dialects: &[&str], expected: Option<bool>, texts: &[&str]) {
        let cases: Vec<_> = texts.iter().map(|text| (json!(text), expected)).collect();
        dialects
            .iter()
            .for_each(|dialect| assert_answers(&format!("{{{test}, dialect: {dialect}}}"), &cases));
    }

    #[test]
    fn ordinary_reads_are_selects() {
        let reads = [
            "SELECT 1",
            "select count(*), lower(name) from users where note = 'x; DROP TABLE t' group by 2; -- DELETE\n",
            "WITH recent(id) AS (SELECT id FROM orders) SELECT * FROM recent UNION SELECT 1; SELECT 2;",
            "(SELECT CASE WHEN a THEN 1 END, CAST(b AS CHAR), coalesce(sum(c) OVER (), 0) FROM t) /* update */",
            "EXPLAIN SELECT replace(a, 'x', 'y'), current_date FROM t WHERE id IN (SELECT max(id) FROM u)",
        ];
        check("every_statement: [select]", ALL, Some(true), &reads);
        check("any_statement: [drop, truncate, delete, update]", ALL, Some(false), &reads);
        let postgres = [
            "SELECT pg_catalog.now(), g.n, data->>'a', $1::int FROM generate_series(1, 3) AS g(n), t WHERE a ~ '\\d'",
        ];
        check("every_statement: [select]", &["postgres"], Some(true), &postgres);
    }

    #[test]
    fn a_write_in_disguise_is_no_select() {
        let writes = [
            "",
            "SELECT 1; DELETE FROM t",
            "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone",
            "SELECT * INTO copy FROM t",
            "SELECT * FROM t INTO OUTFILE '/tmp/x'",
            "EXPLAIN ANALYZE DELETE FROM t",
            "SELECT 1 END; DROP TABLE t",
            "SELECT * FROM t FOR UPDATE",
            "COMMIT; SELECT 1",
        ];
        check("every_statement: [select]", ALL, Some(false), &writes);
        let unclear = [
            "SELECT pg_read_file('/etc/passwd')",
            "SELECT 1 FROM t ORDER BY nextval('s')",
            "SELECT * FROM dblink('x', 'y') AS t",
            "SELECT mine.count(1)",
            "SELECT 1 END",
            "SELECT * FROM",
            r"SELECT 'a\'; SELECT 2; --'",
            "SELECT 1 /* a /* b */ */",
            "SELECT 1 \0",
        ];
        check("every_statement: [select]", ALL, None, &unclear);
        check(
            "every_statement: [select]",
            &["mysql"],
            None,
            &["SELECT 1 /*! , 2 */", "SELECT 1 /*M! , 2 */", "SELECT @a := 1"],
        );
        let calls = [
            "SELECT ('/etc/passwd'::text).pg_read_file",
            "SELECT f.pg_read_file FROM lower('/etc/passwd') f",
            "SELECT 1 OPERATOR(mine.+) 2",
            "SELECT btrim.pg_read_file FROM trim('PG_VERSION')",
            "SELECT f.nextval FROM lower('s') f, abs(1) g(nextval)",
            "SELECT f.pg_read_file FROM current_user f",
            "SELECT top(1) a FROM t",
            "SELECT 1 >/*'*/ 2; DROP TABLE t; --'",
            "SELECT 1 #--'\n 2; DROP TABLE t; --'",
        ];
        check("every_statement: [select]", &["postgres"], None, &calls);
        let sqlite = ["SELECT :a::b(');DROP/**/TABLE/**/t;--')", "SELECT * FROM pragma_optimize"];
        check("every_statement: [select]", &["sqlite"], None, &sqlite);
    }

    #[test]
    fn a_statement_is_each_thing_that_it_does() {
        check("every_statement: [insert]", ALL, Some(true), &["INSERT INTO t SELECT * FROM u"]);
        check(
            "every_statement: [delete]",
            &["postgres"],
            Some(true),
            &["WITH old AS (SELECT 1) DELETE FROM t"],
        );
        let overwrites = [
            "INSERT INTO t VALUES (1) ON CONFLICT (a) DO UPDATE SET a = 2",
            "INSERT OR REPLACE INTO t VALUES (1)",
        ];
        check("every_statement: [insert]", &["sqlite"], Some(false), &overwrites);
        let drops = [
            "drop/**/table t",
            "SELECT 1;TRUNCATE t",
            "ALTER TABLE t DROP COLUMN a",
            "DROP WHATEVER IT IS",
            "SELECT 1 END; DROP TABLE t",
        ];
        check("any_statement: [drop, truncate]", ALL, Some(true), &drops);
        let hidden = [
            "DO $$ BEGIN DROP TABLE t; END $$",
            "CALL tidy()",
            "EXECUTE plan",
            "SELECT tidy()",
            "COPY t TO PROGRAM 'x'",
            "DRO P",
        ];
        check("any_statement: [drop, truncate]", ALL, None, &hidden);
    }

    #[test]
    fn what_is_too_large_or_deep_is_unknown() {
        let nested = |open: &str, close: &str| format!("SELECT {}1{}", open.repeat(300), close.repeat(300));
        let texts = [
            nested("(", ")"),
            nested("CAST(", ""),
            nested("(SELECT ", ")"),
            format!("SELECT 1{}", "+1".repeat(30_000)),
            format!("SELECT '{}'", "a".repeat(300_000)),
        ];
        check("every_statement: [select]", ALL, None, &texts.each_ref().map(String::as_str));
        let long = [
            format!("SELECT 1{}", "+1".repeat(2_000)),
            format!("SELECT 1{}", " UNION SELECT 1".repeat(1_000)),
            format!("SELECT 1 WHERE 1 IN (0{})", ", 1".repeat(20_000)),
        ];
        check("every_statement: [select]", ALL, Some(true), &long.each_ref().map(String::as_str));
    }
}
