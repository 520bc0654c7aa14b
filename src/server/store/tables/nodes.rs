//! The nodes that run on this database. Each keeps a lease of its own, so a dead one is soon forgotten.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::model::json;
use crate::server::store::query::{Query, Row, sql};
use crate::server::store::{Result, Store};

const LEASE: Duration = Duration::from_secs(6);
/// Nodes that differ for less than this are taken to be in the middle of a reload.
const RELOAD_TIME: SignedDuration = SignedDuration::from_secs(10);
/// A lease that ends too far ahead was taken before the clock was set back.
const IS_CURRENT: &str = "leased_until BETWEEN $1 AND $2";

/// What a node says of itself.
#[derive(Serialize, Deserialize)]
pub(crate) struct Node {
    /// Its host and port.
    pub name: String,
    /// The revision of its live policies, which it had from `since` until at least `seen_at`.
    pub revision: String,
    pub since: Timestamp,
    pub seen_at: Timestamp,
}

/// The nodes that are running, by name.
pub(crate) struct Nodes(Vec<Node>);

impl Nodes {
    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// Whether two of them have had different policies for longer than a reload takes.
    pub(crate) fn disagree(&self) -> bool {
        let differ = |one: &Node, other: &Node| {
            let overlap = one.seen_at.min(other.seen_at).duration_since(one.since.max(other.since));
            one.revision != other.revision && overlap >= RELOAD_TIME
        };
        self.0.iter().any(|one| self.0.iter().any(|other| differ(one, other)))
    }

    /// The names of the nodes that have each revision.
    pub(crate) fn by_revision(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut names: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.0.iter().for_each(|node| names.entry(&node.revision).or_default().push(&node.name));
        names
    }
}

impl fmt::Display for Nodes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.by_revision().into_iter();
        let groups = groups.map(|(revision, names)| format!("revision {revision} on {}", names.join(", ")));
        formatter.write_str(&Vec::from_iter(groups).join("; "))
    }
}

impl Store {
    /// Takes or extends the lease of the node with this id, and clears away those that have lapsed.
    pub(crate) async fn report_node(&self, id: &str, node: &Node) -> Result<()> {
        let mut conn = self.write().await?;
        let text = "INSERT INTO leases (name, holder, leased_until) VALUES ('node:' || $1, $2, $3) \
            ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, leased_until = excluded.leased_until";
        conn.execute(sql(text).bind(id).bind(json::to_text(node)).bind(node.seen_at + LEASE)).await?;
        let lapsed = format!(
            "DELETE FROM leases WHERE name IN (SELECT name FROM leases WHERE name LIKE 'node:%' AND NOT ({IS_CURRENT}){})",
            conn.skip_locked()
        );
        conn.execute(self.at_present(lapsed)).await.map(drop)
    }

    pub(crate) async fn remove_node(&self, id: &str) -> Result<()> {
        self.write()
            .await?
            .execute(sql("DELETE FROM leases WHERE name = 'node:' || $1").bind(id))
            .await
            .map(drop)
    }

    pub(crate) async fn nodes(&self) -> Result<Nodes> {
        let query =
            self.at_present(format!("SELECT holder FROM leases WHERE name LIKE 'node:%' AND {IS_CURRENT}"));
        let mut nodes: Vec<Node> = self.read().await?.all(query, |row: &Row| row.json("holder")).await?;
        nodes.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(Nodes(nodes))
    }

    /// Binds the values of [`IS_CURRENT`].
    fn at_present(&self, text: String) -> Query {
        sql(text).bind(self.now()).bind(self.now() + 2 * LEASE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_difference_is_a_disagreement() {
        let node = |(revision, since, seen_at): (&str, i64, i64)| {
            let [since, seen_at] = [since, seen_at].map(|second| Timestamp::from_second(second).unwrap());
            Node { name: String::new(), revision: revision.to_owned(), since, seen_at }
        };
        for (nodes, expected, case) in [
            ([("a", 0, 100), ("a", 50, 100)], false, "the same revision"),
            ([("a", 0, 100), ("b", 91, 100)], false, "a reload under way"),
            ([("a", 0, 95), ("b", 88, 100)], false, "the old node was killed, and its lease runs on"),
            ([("a", 0, 100), ("b", 90, 100)], true, "one was left behind"),
        ] {
            assert_eq!(Nodes(nodes.map(node).into()).disagree(), expected, "{case}");
        }
    }
}
