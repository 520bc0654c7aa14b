//! The policy engine and its commands.
