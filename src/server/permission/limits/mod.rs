//! Keeps one agent from taking all of people's time, the disk or the processors.

pub(super) mod pending;
pub(super) mod storage;
pub(super) mod workers;
