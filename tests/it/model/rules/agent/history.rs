//! What is granted and reported becomes an agent's past.

use super::{Agent, Answer, Status};
use crate::model::rules::decision::Decision;
use crate::model::rules::past::{Earlier, Known, MESSAGE, Past, PastEvent, Wanted};
use crate::model::rules::{Hours, Outcome, Request, Session, World};

/// Who reports.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Party {
    Agent,
    Service,
    AnotherAgent,
    Approver,
}

/// What came of a call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub ok: bool,
    pub result: Option<&'static str>,
}

/// What a user said, or a gap. It is sent with an idempotency key, which only a retry has again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Message {
    pub by: Party,
    pub session: Session,
    pub key: usize,
    pub is_gap: bool,
    pub text: Option<&'static str>,
}

pub(super) enum Happening {
    Grant(usize),
    /// With whether its text is kept.
    Message(Message, bool),
}

impl Agent {
    /// Approves a permission, which is from then on an event, spent or not.
    pub(super) fn grant(&mut self, index: usize, now: Hours) {
        let permission = &mut self.permissions[index];
        (permission.until, permission.has_token) = (now + permission.grant.ttl, true);
        self.history.push((now, Happening::Grant(index)));
    }

    /// The past of a request, perhaps without one grant.
    pub(super) fn past(&self, now: Hours, request: &Request, without: Option<usize>) -> Past {
        let own = request.first.session;
        let mut past = Past { events: Vec::new(), has_session: own.is_some() };
        for (at, happening) in &self.history {
            let mut add = |session: Option<Session>, known| {
                past.events.push(PastEvent { age: now - at, is_own: session == own, known });
            };
            match *happening {
                Happening::Grant(index) if Some(index) == without => {}
                Happening::Grant(index) => {
                    let permission = &self.permissions[index];
                    let ok = permission.report.map(|(report, _)| report.ok);
                    let result = permission.report.and_then(|(report, kept)| report.result.filter(|_| kept));
                    for (place, part) in permission.grant.request.parts().into_iter().enumerate() {
                        let ok = ok.filter(|_| place == 0 || permission.spender == Some(Party::Agent));
                        let result = result.filter(|_| place == 0);
                        add(
                            permission.asked.first.session,
                            Some(Known { ok, result, ..Known::in_flight(&part) }),
                        );
                    }
                }
                Happening::Message(Message { session, is_gap, text, .. }, kept) => {
                    let result = text.filter(|_| kept);
                    let known = Known { action: MESSAGE, amount: None, ok: Some(true), result };
                    add(Some(session), (!is_gap).then_some(known));
                }
            }
        }
        past
    }

    /// The newest approval by people of this very request, if it is unspent.
    pub fn unspent_approval_of(&self, request: &Request) -> Option<usize> {
        self.history.iter().rev().find_map(|(_, happening)| {
            let Happening::Grant(index) = *happening else { return None };
            let earlier = &self.permissions[index];
            let is_unspent = earlier.status == Status::Approved && earlier.uses == 0;
            (is_unspent && earlier.review.is_some() && earlier.asked == *request).then_some(index)
        })
    }

    pub fn messages(&self) -> impl Iterator<Item = (Message, bool)> {
        self.history.iter().filter_map(|(_, happening)| match *happening {
            Happening::Message(message, kept) => Some((message, kept)),
            Happening::Grant(_) => None,
        })
    }

    pub(super) fn report(&mut self, world: &World, index: usize, by: Party, report: Report) -> Answer {
        let permission = &self.permissions[index];
        let is_wanted = world.wants_of(&permission.asked) == Some(Wanted::Result);
        let (answer, outcome) = match (by, permission.spender, permission.report) {
            (Party::AnotherAgent, ..) => (Answer::Problem(404, "not_found"), Outcome::ReportedByAnother),
            (Party::Agent, None, _) => (Answer::Problem(409, "not_spent"), Outcome::ReportedTooSoon),
            (_, spender, _) if spender != Some(by) => (Answer::FORBIDDEN, Outcome::ReportedByAnother),
            (.., Some((first, kept))) if first == report => (Answer::Kept(kept), Outcome::ReportedAgain),
            (.., Some(_)) => (Answer::Problem(409, "result_conflict"), Outcome::ReportedOtherwise),
            (.., None) => {
                let kept = self.keeps(world, report.result, is_wanted);
                self.permissions[index].report = Some((report, kept));
                return Answer::Kept(kept);
            }
        };
        self.note(outcome);
        answer
    }

    pub(super) fn hear(&mut self, world: &World, message: Message) -> Answer {
        if !matches!(message.by, Party::Agent | Party::Service) {
            self.note(Outcome::ReportedByAnother);
            return Answer::FORBIDDEN;
        }
        let first = self.messages().find(|(first, _)| *first == message);
        if let Some((_, kept)) = first {
            self.note(Outcome::MessageRetried);
            return Answer::Kept(kept);
        }
        let kept = self.keeps(world, message.text, world.wants(MESSAGE, true) == Some(Wanted::Result));
        self.history.push((world.now, Happening::Message(message, kept)));
        Answer::Kept(kept)
    }

    fn keeps(&mut self, world: &World, content: Option<&str>, is_wanted: bool) -> bool {
        let outcome = match content {
            None => return false,
            Some(_) if !is_wanted => Outcome::NotKeptAsUnread,
            Some(_) if self.is_stopped(world) => Outcome::NotKeptAsPaused,
            Some(_) => Outcome::Kept,
        };
        self.note(outcome);
        outcome == Outcome::Kept
    }

    /// Notes each thing in the past without which the policies would have answered otherwise.
    pub(super) fn note_what_decided(&mut self, world: &World, request: &Request, past: &Past) {
        let action = |past: &Past| Decision::new(&world.policies, request, past).action();
        let without = |is_it: fn(&PastEvent) -> bool| Past {
            events: past.events.iter().filter(|event| !is_it(event)).cloned().collect(),
            ..*past
        };
        let others = [
            (without(|event| event.known.is_none()), Outcome::DecidedByAGap),
            (without(|event| !event.is_own), Outcome::DecidedByAnotherConversation),
            (
                without(|event| event.known.as_ref().is_some_and(|it| it.ok.is_none())),
                Outcome::DecidedByACallInFlight,
            ),
            (
                without(|event| event.known.as_ref().is_some_and(|it| it.action == MESSAGE)),
                Outcome::DecidedByAMessage,
            ),
            (
                without(|event| {
                    event.known.as_ref().is_some_and(|it| it.action != MESSAGE && it.result.is_some())
                }),
                Outcome::DecidedByAReportedCall,
            ),
            (Past { has_session: true, ..without(|event| event.is_own) }, Outcome::DecidedForWantOfASession),
        ];
        let (whole, is_alone) = (action(past), request.entries().is_empty());
        for (other, outcome) in others {
            let applies = outcome != Outcome::DecidedForWantOfASession || !past.has_session;
            self.note_if(applies && action(&other) != whole, outcome);
        }
        let alone = |part| Decision::new(&world.policies, &part, past).action();
        let differs = !is_alone && request.parts_alone().into_iter().map(alone).max() != Some(whole);
        self.note_if(differs, Outcome::DecidedByAnEarlierPart);
    }
}

impl World {
    /// What a live policy could read of a call, by the actions that were asked.
    pub fn wants_of(&self, asked: &Request) -> Option<Wanted> {
        asked.parts().iter().filter_map(|part| self.wants(part.action, asked.first.session.is_some())).max()
    }

    fn wants(&self, action: &str, has_session: bool) -> Option<Wanted> {
        let lists = self.policies.iter().filter_map(|policy| policy.earlier());
        lists
            .filter(|list| list.action == action && list.has_a_list(has_session))
            .filter_map(|list| list.reads())
            .max()
    }

    /// The lists on which the answer to a request may depend.
    pub fn lists_for(&self, request: &Request) -> Vec<Earlier> {
        let blind = Decision::new(&self.policies, request, &Past::unknown());
        let lists =
            self.policies.iter().filter(|policy| blind.doubts(policy)).filter_map(|policy| policy.earlier());
        lists.filter(|list| list.has_a_list(request.first.session.is_some())).collect()
    }
}
