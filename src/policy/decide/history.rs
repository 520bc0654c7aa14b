//! State kept in memory, for the tools that decide one request after another with no server.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::SystemTime;

use bigdecimal::BigDecimal;

use super::decision::Decision;
use super::grant::{Grant, TokenRules};
use super::limits::{Charges, Snapshot};
use super::set::PolicySet;
use crate::model::{Action, Digest, Request};
use crate::policy::subject::{Content, Facts, Past, PastEvent, Report, Reporter};
use crate::policy::values::Work;

/// What has been granted and said so far. Its clock must not run backwards.
#[derive(Debug, Default)]
pub(crate) struct History {
    ledgers: HashMap<Digest, Ledger>,
    /// By agent.
    journals: HashMap<String, Journal>,
}

/// What became of a request, besides the policies' decision.
#[derive(Debug, Default)]
pub(crate) struct Sequel {
    /// Whether a person approves it, if one is asked.
    pub(crate) is_approved: bool,
    pub(crate) report: Option<Report>,
}

/// Something that happened in a conversation, and was no call.
#[derive(Debug)]
pub(crate) enum Notice {
    Message(Content, Reporter),
    Gap,
}

/// One agent's events.
#[derive(Debug, Default)]
struct Journal {
    /// Oldest first.
    events: Vec<Arc<PastEvent>>,
    /// The places of each session's events, in order.
    sessions: HashMap<String, Vec<usize>>,
}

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

    /// The past that a server with this history would read for a request.
    pub(crate) fn past_of(&self, policies: &PolicySet, request: &Request, facts: &Facts<'_>) -> Past {
        let Some(Journal { events, sessions }) = self.journals.get(facts.agent_id) else {
            return Past::of(Vec::new(), None);
        };
        let own = request.session().and_then(|session| sessions.get(session)).map_or(&[][..], Vec::as_slice);
        let first_recent = policies.longest_span().map_or(events.len(), |span| {
            let since = facts.moment().and_then(|now| now.checked_sub(span).ok());
            events.partition_point(|event| Some(event.at) < since)
        });
        let places =
            own.iter().copied().take_while(|&place| place < first_recent).chain(first_recent..events.len());
        let event = |place| Some((Arc::clone(events.get(place)?), own.binary_search(&place).is_ok()));
        Past::of(places.filter_map(event).collect(), None)
    }

    /// Decides the next request. If the policies approve it, or ask a person who does, it is charged, and is an event
    /// that explanations call `id`.
    pub(crate) fn play<'p>(
        &mut self,
        policies: &'p PolicySet,
        (id, request, facts): (&str, &Request, &Facts<'_>),
        rules: &TokenRules,
        sequel: &Sequel,
    ) -> Decision<'p> {
        let (decision, charges) = self.decide(policies, request, facts, rules);
        match decision.action() {
            Action::Deny => return decision,
            Action::RequireApproval if !sequel.is_approved => return decision,
            Action::AutoApprove | Action::RequireApproval => self.charge(&charges, facts.now),
        }
        if policies.reads_the_past() {
            let Grant { scope, .. } = decision.grant(request, rules);
            let (dated, work) = ((id, facts.moment().unwrap_or_default()), Work::full(request));
            let how = (policies.whole_past_query().with_effects, &work);
            let events = PastEvent::of_call(dated, &request.with_scope(scope), sequel.report.as_ref(), how);
            for event in events.unwrap_or_else(|| vec![PastEvent::gap(dated)]) {
                self.add(facts.agent_id, request.session(), event);
            }
        }
        decision
    }

    /// Adds a message or a gap to a conversation.
    pub(crate) fn note(&mut self, (id, session, facts): (&str, &str, &Facts<'_>), notice: &Notice) {
        let dated = (id, facts.moment().unwrap_or_default());
        let event = match notice {
            Notice::Message(words, reporter) => PastEvent::of_message(dated, words.clone(), reporter.clone()),
            Notice::Gap => PastEvent::gap(dated),
        };
        self.add(facts.agent_id, Some(session), event);
    }

    fn add(&mut self, agent: &str, session: Option<&str>, event: PastEvent) {
        let Journal { events, sessions } = self.journals.entry(agent.to_owned()).or_default();
        if let Some(session) = session {
            sessions.entry(session.to_owned()).or_default().push(events.len());
        }
        events.push(Arc::new(event));
    }

    /// Counts an approved request, and forgets what its limits no longer reach.
    pub(crate) fn charge(&mut self, charges: &Charges, now: SystemTime) {
        let mut snapshot = Snapshot::default();
        snapshot.charge(charges);
        for (name, amount) in snapshot.into_charged() {
            let ledger = self.ledgers.entry(name).or_default();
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
            let spent = self.ledgers.get(&name).and_then(|ledger| {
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
