//! Keeps one message in a chat up to date with its request.

use crate::model::{Permission, Status};
use crate::server::app::App;
use crate::server::config::Config;
use crate::server::config::channels::Contact;
use crate::server::notify::failure::Failure;
use crate::server::store::{Claim, Progress};

/// A chat service's own way to send and edit a message.
pub(in crate::server::notify) trait ChatService {
    type Rendered;

    fn render(app: &App, permission: &Permission) -> Self::Rendered;

    /// Sends a new message, and gives the receipt by which it can be edited.
    async fn send_to(&self, app: &App, recipient: &str, message: Self::Rendered) -> Result<String, Failure>;

    /// Edits a message, or gives false if it can never be edited again.
    async fn edit(&self, receipt: &str, message: &Self::Rendered) -> Result<bool, Failure>;

    async fn send_or_edit(
        &self,
        app: &App,
        claim: &Claim,
        permission: &Permission,
    ) -> Result<Progress, Failure> {
        if claim.is_too_late_for(permission) {
            return Ok(Progress::TooLate);
        }
        let message = Self::render(app, permission);
        if let Some(receipt) = &claim.receipt {
            if self.edit(receipt, &message).await? {
                return Ok(Progress::Sent { receipt: receipt.clone() });
            }
            // Only a request that still waits needs a message that works.
            if permission.status != Status::Pending {
                return Ok(Progress::UpToDate);
            }
        }
        Ok(Progress::Sent { receipt: self.send_to(app, &claim.address.recipient, message).await? })
    }
}

/// Where `sayso doctor` sends its test, by name: the group if there is one, or else each approver with an id.
pub(in crate::server::notify) fn test_recipients<'c, Id>(
    config: &'c Config,
    group: Option<(&'c str, Id)>,
    id_of: impl Fn(&'c Contact) -> Option<Id>,
) -> Vec<(&'c str, Id)> {
    let people = config.approvers.iter();
    let people = people.filter_map(|(name, approver)| Some((name.as_str(), id_of(&approver.contact)?)));
    group.map_or_else(|| people.collect(), |group| vec![group])
}
