//! Finds out who is calling: by key, workload token or sign-on.

pub(crate) mod identity;
pub(crate) mod keyring;
