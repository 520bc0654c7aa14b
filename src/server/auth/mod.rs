//! Who may call: makes and revokes keys and sessions, and recognises callers by key, workload token or sign-on.

pub(crate) mod approvers;
pub(crate) mod enrolment;
pub(crate) mod identity;
pub(crate) mod keyring;
pub(crate) mod keys;
pub(crate) mod sessions;
