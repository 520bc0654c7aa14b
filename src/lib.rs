//! Sayso decides whether an AI agent may do something: approve, deny or ask a person.
//!
//! The crate exports the [`policy`] engine, which is pure and can be embedded, and [`run`], the
//! entry point of the `sayso` program.

mod app;
mod audit;
mod cli;
mod client;
mod config;
mod edge;
mod enforce;
#[cfg(test)]
mod fuzz;
mod http;
mod identity;
mod keyring;
mod metrics;
mod model;
mod notify;
mod outbound;
mod permission;
pub mod policy;
mod policy_files;
mod private_file;
mod replay;
mod secret;
mod server;
mod store;
mod suggest;
mod summary;
mod web;

pub use cli::run;
