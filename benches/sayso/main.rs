//! The benchmarks: `cargo bench`, or `cargo bench -- SECTION`.
//!
//! Every target is a ratio within one run, and every engine's answers are checked before it is timed.

mod cedar;
mod in_process;
mod loading;
mod scan;
mod server;
mod table;
mod timing;
mod turns;
mod workload;

use anyhow::{Context, ensure};

use table::Table;

/// As in the `sayso` program, so that the baselines are measured on equal terms.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Section = fn(&mut Table) -> anyhow::Result<()>;

const SECTIONS: &[(&str, Section)] = &[
    ("in-process", in_process::run),
    ("cedar", cedar::run),
    ("loading", loading::run),
    ("evaluate", server::evaluate),
    ("durable", server::durable),
    ("sustained", server::sustained),
    ("guarded", server::guarded),
    ("conversations", server::conversations),
    ("identity", server::identity),
    ("lone", server::lone),
    ("waiters", server::waiters),
    ("history", server::history),
    ("hook", server::hook),
    ("readers", server::readers),
    ("traces", server::traces),
];

fn main() -> anyhow::Result<()> {
    server::serve_if_asked()?;
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --benches` runs this unoptimized and without the flag, so it only checks the answers.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return in_process::check_answers();
    }
    let filters: Vec<&String> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<&str> = SECTIONS.iter().map(|&(name, _)| name).collect();
    for filter in &filters {
        let is_known = names.iter().any(|name| name.contains(*filter));
        ensure!(is_known, "no section is named `{filter}`; there are {}", names.join(", "));
    }

    let mut table = Table::default();
    let mut outcome: anyhow::Result<()> = Ok(());
    for (name, section) in SECTIONS {
        if filters.is_empty() || filters.iter().any(|filter| name.contains(*filter)) {
            eprintln!("running {name}");
            // A peer that cannot be built should not cost the other figures.
            let result = section(&mut table).with_context(|| format!("the {name} section failed"));
            outcome = outcome.and(result.inspect_err(|error| eprintln!("{error:#}")));
        }
    }
    print!("{table}");
    outcome
}
