//! Sayso decides whether an AI agent may do something: approve, deny or ask a person.
//!
//! The crate exports the [`policy`] engine, which is pure and can be embedded, and [`run`], the
//! entry point of the `sayso` program.

mod cli;
mod client;
mod enforce;
mod model;
pub mod policy;
mod policy_files;

pub use cli::run;
