//! What the server, the hooks and the commands all need from the operating system.

pub(crate) mod outbound;
pub(crate) mod policy_files;
pub(crate) mod private_file;
pub(crate) mod random;
pub(crate) mod signals;
