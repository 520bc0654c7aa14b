//! The integration tests, in one binary so that they link once.
#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod api;
mod approvals;
mod architecture;
mod company;
mod conversations;
mod enforce;
mod model;
mod notify;
mod operations;
mod policy;
mod support;
mod web;
