//! What a batch reads before it decides any of its requests.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;

use crate::model::{Digest, Permission};
use crate::server::permission::prepared::PreparedRequest;
use crate::server::store::{self, FirstAnswers};
use crate::server::transaction::Transaction;

/// What the agents of a batch have asked before, read in one go and kept up to date as the batch goes on.
pub(super) struct BatchReads {
    pub first_answers: FirstAnswers,
    /// By agent and request hash, newest first.
    pub reviews: HashMap<(String, Digest), Vec<Permission>>,
    /// The agents that were found still to have a key.
    pub with_keys: BTreeSet<String>,
}

impl BatchReads {
    /// Reads these, and the requests' budgets into the transaction.
    pub(super) async fn read(
        transaction: &mut Transaction<'_>,
        requests: &[&PreparedRequest],
    ) -> store::Result<Self> {
        let keys: Vec<(&str, &str)> = requests
            .iter()
            .filter_map(|prepared| {
                Some((prepared.draft.agent_id.as_str(), prepared.options.idempotency_key.as_deref()?))
            })
            .collect();
        let (mut wholes, mut parts) = (Vec::<(&str, Digest)>::new(), Vec::new());
        for prepared in requests.iter().filter(|prepared| prepared.may_need_people()) {
            let agent = prepared.draft.agent_id.as_str();
            wholes.extend(prepared.hash.map(|hash| (agent, hash)));
            parts.extend(prepared.part_hashes.iter().map(|&hash| (agent, hash)));
        }
        parts.retain(|part| !wholes.contains(part));
        // An approval bears the time of its draft, so time in the queue must not make room for it.
        let drafted =
            requests.iter().map(|prepared| prepared.draft.created_at).fold(transaction.now(), Timestamp::min);
        transaction
            .read_budgets(requests.iter().flat_map(|prepared| prepared.charges.windows()).collect(), drafted)
            .await?;
        let mut reviews: HashMap<(String, Digest), Vec<Permission>> = HashMap::new();
        // Of a part, only a denial bears on the whole.
        let denied_parts = transaction.conn.latest_reviews(&parts, true).await?;
        for found in transaction.conn.latest_reviews(&wholes, false).await?.into_iter().chain(denied_parts) {
            reviews.entry((found.agent_id.clone(), found.request.hash())).or_default().push(found);
        }
        Ok(Self {
            reviews,
            first_answers: transaction.conn.first_answers(&keys).await?,
            with_keys: BTreeSet::new(),
        })
    }

    /// The latest times that each of these requests was put to people.
    pub(super) fn reviews_of(
        &self,
        agent: &str,
        hashes: impl Iterator<Item = Digest>,
    ) -> impl Iterator<Item = &Permission> {
        hashes.filter_map(move |hash| self.reviews.get(&(agent.to_owned(), hash))).flatten()
    }
}
