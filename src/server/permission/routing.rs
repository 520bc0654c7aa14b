//! Puts a pending request before everyone who may decide it.

use jiff::Timestamp;

use crate::model::{Address, Permission};
use crate::server::error::Result;
use crate::server::transaction::Transaction;

/// Knows where the people who may decide a request can be reached.
pub(crate) trait AddressBook: Send + Sync {
    /// The addresses to notify, when a request is put to people and again when it is escalated.
    fn addresses(&self, permission: &Permission) -> Vec<Address>;
}

/// Lists the request for its audiences, and queues notifications that are not sent before `due`.
pub(super) async fn route(
    address_book: &dyn AddressBook,
    transaction: &mut Transaction<'_>,
    permission: &Permission,
    due: Timestamp,
) -> Result<()> {
    if let Some(review) = &permission.review {
        transaction.conn.add_audiences(permission.id, review).await?;
    }
    Ok(transaction.conn.enqueue(permission.id, &address_book.addresses(permission), due).await?)
}
