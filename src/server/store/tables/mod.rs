//! The queries, one file for each table or subject.

pub(super) mod actions;
pub(super) mod audit;
pub(super) mod clock_steps;
pub(super) mod conversation;
pub(super) mod credentials;
pub(super) mod idempotency;
pub(super) mod keys;
pub(super) mod leases;
pub(super) mod nodes;
pub(super) mod outbox;
pub(super) mod past;
pub(super) mod pauses;
pub(super) mod permission_lists;
pub(super) mod permission_row;
pub(super) mod permissions;
pub(super) mod reports;
pub(super) mod retention;
pub(super) mod revisions;
pub(super) mod revoked_approvers;
pub(super) mod seals;
pub(super) mod settings;
pub(super) mod spending;
pub(super) mod standing;
pub(super) mod stats;
