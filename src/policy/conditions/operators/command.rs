//! `every_command` and `any_command`. The [`shell`](crate::policy::shell) module reads the line.

use super::operand::Operand;
use super::{Family, Operator};
use crate::policy::effects;
use crate::policy::shell::{CommandPattern, Line};
use crate::policy::subject::Subject;
use crate::policy::values::{FieldValue, Truth, Unknown, cost};
use crate::policy::yaml::{Node, Reader};

const OPAQUE: Unknown = Unknown::Unclear("a command whose effect cannot be read from its text");

/// The commands that a test lists.
#[derive(Debug, PartialEq)]
pub(crate) struct Commands {
    patterns: Box<[CommandPattern]>,
    is_every: bool,
}

impl Family for Commands {
    fn read(operand: &mut Operand<'_>) -> Option<Self> {
        Some(Self {
            patterns: operand.list(read_command)?.into(),
            is_every: operand.operator == Operator::EveryCommand,
        })
    }

    fn run(&self, found: FieldValue<'_>, subject: &Subject<'_>) -> Truth {
        let text = found.as_text()?;
        let line = subject.cached(0, text, || {
            let line = Line::parse_with(text, effects::command_info);
            subject.spend(line.work * cost::HANDLED_BYTE);
            line
        })?;
        if self.is_every { line.every_command(&self.patterns) } else { line.any_command(&self.patterns) }
            .ok_or(OPAQUE)
    }
}

fn read_command(reader: &mut Reader, node: &Node, what: &str) -> Option<CommandPattern> {
    match CommandPattern::parse(reader.text(node, what)?) {
        Ok(command) => Some(command),
        Err(problem) => {
            reader.fail("invalid_value", node.span, &problem, "write plain words, such as `git status`")
        }
    }
}
