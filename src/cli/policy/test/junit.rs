//! Test results as JUnit XML, which CI systems display.

use super::report::{Report, TestResult};
use crate::model::text::visible;

pub(super) fn render(report: &Report<'_>) -> String {
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(),
        format!(r#"<testsuites name="sayso" tests="{}" failures="{}">"#, report.tests.len(), report.failed),
    ];
    for suite in report.tests.chunk_by(|a, b| a.file == b.file) {
        let file = suite.first().map(|test| escape(test.file)).unwrap_or_default();
        let failures = suite.iter().filter(|test| !test.passed).count();
        lines.push(format!(r#"  <testsuite name="{file}" tests="{}" failures="{failures}">"#, suite.len()));
        lines.extend(suite.iter().map(|test| test_case(test, &file)));
        lines.push("  </testsuite>".to_owned());
    }
    lines.push("</testsuites>".to_owned());
    lines.join("\n")
}

fn test_case(test: &TestResult<'_>, file: &str) -> String {
    let (name, line) = (escape(test.name), test.line);
    let start = format!(r#"    <testcase name="{name}" classname="{file}" file="{file}" line="{line}""#);
    if test.passed {
        return start + "/>";
    }
    let message = escape(&test.differences.join("; "));
    let account: Vec<String> = test.account().iter().map(|line| escape(line)).collect();
    format!(
        "{start}>\n      <failure message=\"{message}\">{}</failure>\n    </testcase>",
        account.join("\n")
    )
}

/// XML cannot hold control characters or its two noncharacters, even as entities.
fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    let text = visible(text).into_owned();
    entities.into_iter().fold(text, |text, (character, entity)| text.replace(character, entity))
}
