//! The rules that need no database: who may do what, and what covers what.

pub(super) mod access;
pub(super) mod ballot;
pub(super) mod coverage;
pub(super) mod repeats;
pub(super) mod requirements;
pub(super) mod tokens;
