//! Sayso decides whether an AI agent may do something: approve, deny or ask a person.
//!
//! The crate exports the [`policy`] engine, which is pure and can be embedded, and `run`, the
//! entry point of the `sayso` program. With `default-features = false` it is the engine alone.

// The engine has more than its public items, for the server and the commands.
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports))]

#[cfg(feature = "server")]
mod agent;
#[cfg(feature = "server")]
mod cli;
#[cfg(test)]
mod fuzz;
mod model;
pub mod policy;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod system;

#[cfg(feature = "server")]
pub use cli::run;
