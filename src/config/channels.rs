//! Settings for reaching approvers.

use std::collections::BTreeMap;

use super::Approver;
use super::section::Section;

/// Where one approver can be reached.
#[derive(Clone)]
pub(crate) struct Contact {}

impl Contact {
    pub(super) fn read(_approver: &mut Section<'_>) -> Self {
        Self {}
    }
}

#[derive(Clone)]
pub(crate) struct Channels {}

impl Channels {
    pub(super) fn read(_root: &mut Section<'_>, _approvers: &BTreeMap<String, Approver>) -> Self {
        Self {}
    }
}
