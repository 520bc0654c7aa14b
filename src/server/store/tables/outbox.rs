//! The outbox: one row for each recipient of a request.

use jiff::Timestamp;
use strum::VariantArray as _;

use crate::model::{Address, Channel, Delivery, DeliveryState, Permission, PermissionId, Status};
use crate::server::store::query::{Query, Row, readable, sql};
use crate::server::store::{Conn, Result};
use crate::system::random;

/// A row that one worker holds by lease.
pub(crate) struct Claim {
    pub id: PermissionId,
    pub address: Address,
    /// The channel's own note of what the recipient has. `None` until something is delivered.
    pub receipt: Option<String>,
    /// Since the last success.
    pub failures: u32,
    revision: i64,
    holder: String,
}

impl Claim {
    /// Whether the request was settled before the recipient heard of it. People hear of a flood in any case.
    pub(crate) fn is_too_late_for(&self, permission: &Permission) -> bool {
        let is_news = permission.attributes.tells_of_a_flood && self.address.channel != Channel::Webhook;
        self.receipt.is_none() && permission.status != Status::Pending && !is_news
    }
}

/// What came of a claim.
pub(crate) enum Progress {
    Sent {
        receipt: String,
    },
    /// The recipient needs to hear nothing more for now.
    UpToDate,
    /// The request was settled before it could be delivered.
    TooLate,
    Failed {
        error: String,
        retry_at: Timestamp,
    },
    GivenUp {
        error: String,
    },
}

impl Conn {
    /// Queues the request for each address that does not have it yet.
    pub(crate) async fn enqueue(
        &mut self,
        id: PermissionId,
        addresses: &[Address],
        now: Timestamp,
    ) -> Result<()> {
        let text = "INSERT INTO outbox (permission_id, channel, recipient, due_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        for Address { channel, recipient } in addresses {
            self.execute(sql(text).bind(id).bind(channel.as_str()).bind(recipient.as_str()).bind(now))
                .await?;
        }
        Ok(())
    }

    /// Marks every recipient's copy of these permissions as out of date. `ids` must not be empty.
    pub(crate) async fn outdate_copies(&mut self, ids: &[PermissionId], now: Timestamp) -> Result<()> {
        let query = sql("UPDATE outbox SET revision = revision + 1, failures = 0, due_at = $1").bind(now);
        self.execute(query.push_list(" WHERE state <> 'dead' AND permission_id IN ", ids.iter().copied()))
            .await
            .map(drop)
    }

    pub(crate) async fn deliveries(&mut self, id: PermissionId) -> Result<Vec<Delivery>> {
        let text = "SELECT channel, recipient, state, attempts, error, sent_at FROM outbox \
            WHERE permission_id = $1 ORDER BY channel, recipient";
        self.all(sql(text).bind(id), |row| {
            Ok(Delivery {
                channel: read_channel(row)?.as_str(),
                recipient: row.get("recipient")?,
                state: row.parse("state")?,
                attempts: row.count("attempts")?,
                error: row.get("error")?,
                sent_at: row.optional("sent_at", Row::time)?,
            })
        })
        .await
    }

    /// The addresses with a row that is due and that nobody holds.
    pub(crate) async fn due_addresses(&mut self, now: Timestamp) -> Result<Vec<Address>> {
        let text = "SELECT DISTINCT channel, recipient FROM outbox WHERE due_at <= $1 AND leased_until <= $1";
        self.all(sql(text).bind(now), |row| {
            Ok(Address { channel: read_channel(row)?, recipient: row.get("recipient")? })
        })
        .await
    }

    /// Leases up to `limit` due rows. New requests go before updates to old ones, and first attempts before retries.
    pub(crate) async fn claim(
        &mut self,
        address: &Address,
        limit: usize,
        now: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Claim>> {
        let holder = random::text();
        let text = format!(
            "WITH due AS MATERIALIZED (SELECT permission_id FROM outbox \
                WHERE channel = $1 AND recipient = $2 AND due_at <= $3 AND leased_until <= $3 \
                ORDER BY receipt IS NOT NULL, failures > 0, due_at LIMIT {limit}{}) \
            UPDATE outbox SET holder = $4, leased_until = $5 \
            WHERE channel = $1 AND recipient = $2 AND permission_id IN (SELECT permission_id FROM due) \
            RETURNING permission_id, receipt, failures, revision",
            self.skip_locked()
        );
        let query = sql(text).bind(address.channel.as_str()).bind(address.recipient.as_str());
        self.all(query.bind(now).bind(holder.as_str()).bind(until), |row| {
            Ok(Claim {
                id: row.parse("permission_id")?,
                address: address.clone(),
                receipt: row.get("receipt")?,
                failures: row.count("failures")?,
                revision: row.get("revision")?,
                holder: holder.clone(),
            })
        })
        .await
    }

    /// Moves the end of a claim's lease. Returns false if another worker has taken the row.
    pub(crate) async fn lease_claim(&mut self, claim: &Claim, until: Timestamp) -> Result<bool> {
        Ok(self.execute(held(sql("UPDATE outbox SET leased_until = $1").bind(until), claim)).await? == 1)
    }

    /// Records what came of a claim and lets go of it. A row whose permission changed meanwhile stays due.
    pub(crate) async fn finish_claim(
        &mut self,
        claim: &Claim,
        progress: &Progress,
        now: Timestamp,
    ) -> Result<()> {
        let was_sent = claim.receipt.is_some();
        let (state, next) = match progress {
            Progress::Sent { .. } | Progress::UpToDate => (DeliveryState::Sent, None),
            Progress::Failed { retry_at, .. } if was_sent => (DeliveryState::Sent, Some(*retry_at)),
            Progress::Failed { retry_at, .. } => (DeliveryState::Retrying, Some(*retry_at)),
            Progress::TooLate | Progress::GivenUp { .. } => (DeliveryState::Dead, None),
        };
        let query = sql("UPDATE outbox SET holder = NULL, leased_until = 0")
            .push_bind(", state = ", <&str>::from(state));
        let query = match progress {
            Progress::Sent { receipt } => query
                .push_bind(", error = NULL, failures = 0, receipt = ", receipt.as_str())
                .push_some(", sent_at = ", (!was_sent).then_some(now)),
            Progress::Failed { error, .. } | Progress::GivenUp { error } => {
                query.push_bind(", failures = failures + 1, error = ", error.as_str())
            }
            Progress::UpToDate | Progress::TooLate => query,
        };
        let is_attempt = !was_sent && !matches!(progress, Progress::TooLate);
        let query = query.push_bind(", attempts = attempts + ", u32::from(is_attempt));
        let query = match state {
            DeliveryState::Dead => query.push(", due_at = NULL"),
            _ => query
                .push_bind(", due_at = CASE WHEN revision = ", claim.revision)
                .push_bind(" THEN ", next)
                .push(" ELSE due_at END"),
        };
        self.execute(held(query, claim)).await.map(drop)
    }

    /// The request that a Telegram message shows.
    pub(crate) async fn telegram_message_subject(&mut self, receipt: &str) -> Result<Option<PermissionId>> {
        let text = "SELECT permission_id FROM outbox WHERE channel = 'telegram' AND receipt = $1 ORDER BY sent_at DESC LIMIT 1";
        self.first(sql(text).bind(receipt), |row| row.parse("permission_id")).await
    }
}

fn held(update: Query, claim: &Claim) -> Query {
    update.push_bind(" WHERE permission_id = ", claim.id).push_bind(" AND holder = ", claim.holder.as_str())
}

fn read_channel(row: &Row) -> Result<Channel> {
    let name: &str = row.get("channel")?;
    readable(
        "channel",
        Channel::VARIANTS.iter().copied().find(|channel| channel.as_str() == name).ok_or(name),
    )
}
