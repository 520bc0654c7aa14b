//! State kept in memory, for the tools that decide one request after another with no server.

use std::collections::{HashMap, VecDeque};
use std::time::SystemTime;

use bigdecimal::BigDecimal;

use super::decision::Decision;
use super::grant::TokenRules;
use super::limits::{Charges, Snapshot};
use super::set::PolicySet;
use crate::model::{Action, Digest, Request};
use crate::policy::subject::Facts;

/// What has been granted so far. Its clock must not run backwards.
#[derive(Debug, Default)]
pub(crate) struct History(HashMap<Digest, Ledger>);

/// What has been charged to one budget.
#[derive(Debug, Default)]
struct Ledger {
    total: BigDecimal,
    /// When each charge was made, with the total before it. Oldest first.
    entries: VecDeque<(SystemTime, BigDecimal)>,
}

impl History {
    /// Decides a request as a server with this history would, and says what approving it would charge.
    pub(crate) fn decide<'p>(
        &self,
        policies: &'p PolicySet,
        request: &Request,
        facts: &Facts<'_>,
        rules: &TokenRules,
    ) -> (Decision<'p>, Charges) {
        let mut decision = policies.decide(request, facts);
        let grant = decision.grant(request, rules);
        let charges = decision.charges(facts.agent_id, request, &grant);
        decision.apply_limits(&charges, &self.snapshot(&charges, facts.now));
        (decision, charges)
    }

    /// Decides the next request, and counts it if the policies approve it, or ask a person who does.
    pub(crate) fn play<'p>(
        &mut self,
        policies: &'p PolicySet,
        (request, facts): (&Request, &Facts<'_>),
        rules: &TokenRules,
        person_approves: bool,
    ) -> Decision<'p> {
        let (decision, charges) = self.decide(policies, request, facts, rules);
        match decision.action() {
            Action::AutoApprove => self.charge(&charges, facts.now),
            Action::RequireApproval if person_approves => self.charge(&charges, facts.now),
            Action::RequireApproval | Action::Deny => {}
        }
        decision
    }

    /// Counts an approved request, and forgets what its limits no longer reach.
    pub(crate) fn charge(&mut self, charges: &Charges, now: SystemTime) {
        let mut snapshot = Snapshot::default();
        snapshot.charge(charges);
        for (name, amount) in snapshot.into_charged() {
            let ledger = self.0.entry(name).or_default();
            let at = ledger.entries.back().map_or(now, |&(last, _)| last.max(now));
            ledger.entries.push_back((at, ledger.total.clone()));
            ledger.total += amount;
            let longest = charges.windows().filter(|(own, _)| *own == name).map(|(_, length)| length).max();
            let start = longest.and_then(|length| now.checked_sub(length));
            ledger.entries.drain(..ledger.first_after(start));
        }
    }

    fn snapshot(&self, charges: &Charges, now: SystemTime) -> Snapshot {
        let mut snapshot = Snapshot::default();
        for (name, length) in charges.windows() {
            let spent = self.0.get(&name).and_then(|ledger| {
                let (_, before) = ledger.entries.get(ledger.first_after(now.checked_sub(length)))?;
                Some(&ledger.total - before)
            });
            snapshot.load((name, length), spent.unwrap_or_default());
        }
        snapshot
    }
}

impl Ledger {
    fn first_after(&self, start: Option<SystemTime>) -> usize {
        self.entries.partition_point(|&(at, _)| Some(at) <= start)
    }
}
