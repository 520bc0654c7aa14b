//! The server: it stores requests, asks people and issues tokens.

mod api;
pub(crate) mod app;
pub(crate) mod audit;
pub(crate) mod auth;
pub(crate) mod config;
mod error;
mod http;
pub(crate) mod notify;
mod pause;
pub(crate) mod permission;
pub(crate) mod run;
pub(crate) mod secret;
pub(crate) mod store;
pub(crate) mod summary;
mod transaction;
pub(crate) mod web;
