//! A shell line's effects, from what its flow does.

use super::collector::Collector;
use super::effect::{Effect, OtherReadings};
use crate::policy::programs::{Does, ProgramTable};
use crate::policy::shell::{Flow, Operation};

impl Collector<'_> {
    pub(super) fn add_line(&mut self, line: &str, folder: Option<&str>) {
        let flow = Flow::of(line, folder, self.machine.home);
        (self.has_long_folder, self.flow_work) = (flow.has_long_folder, flow.work());
        self.add_flow(&flow, folder, 0);
        if self.found.is_empty() {
            self.add_run([Does::Utility].into(), ":", folder, OtherReadings::NONE);
        }
    }

    pub(super) fn add_flow(&mut self, flow: &Flow, folder: Option<&str>, depth: usize) {
        for operation in &flow.operations {
            match operation {
                Operation::Run { words, folder } => self.add_command(words, folder.as_deref(), depth),
                Operation::Redirect { file, .. }
                    if file.text.starts_with("/dev/tcp/") || file.text.starts_with("/dev/udp/") =>
                {
                    self.add_run([Does::Send].into(), "/dev/tcp", folder, OtherReadings::NONE);
                }
                Operation::Redirect { file, writes, folder } => {
                    self.add_file(
                        if *writes { Does::Write } else { Does::Read },
                        file,
                        folder.as_deref(),
                        false,
                    );
                }
                Operation::Set { name, is_exported }
                    if *is_exported || ProgramTable::get().steers_programs(name) =>
                {
                    self.add(Effect::named(Does::Set, name));
                }
                Operation::Set { .. } => {}
                Operation::Expand { name } => self.add(Effect::named(Does::Expand, name)),
            }
        }
        if flow.is_opaque {
            self.add(Effect::UNKNOWN);
        }
    }
}
