//! A person decides.

use super::{Agent, Answer, Ballot, Permission, SETTLED, Status};
use crate::model::rules::budget::Bill;
use crate::model::rules::decision::Decision;
use crate::model::rules::memory::{Cover, Standing};
use crate::model::rules::past::Past;
use crate::model::rules::review::Review;
use crate::model::rules::{Action, Outcome, Person, Policies, World};

impl Agent {
    /// A copy of a request that this person may decide now, and its review. A refused vote changes neither.
    fn open_to(&self, index: usize, voter: Person) -> Result<(Permission, Review), Answer> {
        let mut permission = self.permissions[index].clone();
        let review =
            permission.review.take().filter(|review| review.names(voter)).ok_or(Answer::FORBIDDEN)?;
        if permission.status == Status::Pending { Ok((permission, review)) } else { Err(SETTLED) }
    }

    pub(super) fn deny(&mut self, world: &World, index: usize, voter: Person) -> Result<Answer, Answer> {
        let (mut permission, mut review) = self.open_to(index, voter)?;
        (permission.status, review.denied_at) = (Status::Denied, Some(world.now));
        Ok(self.record_vote(world, index, permission, review))
    }

    pub(super) fn approve(&mut self, world: &World, index: usize, ballot: &Ballot) -> Result<Answer, Answer> {
        let (mut permission, mut review) = self.open_to(index, ballot.voter)?;
        if ballot
            .wish
            .is_some_and(|wish| !review.offers(wish) || (wish.is_for_similar && ballot.narrowing.is_some()))
        {
            return Err(Answer::Problem(400, "cannot_remember"));
        }
        if self.is_stopped(world) {
            return Err(Answer::Problem(409, "agent_paused"));
        }
        let decision =
            Decision::new(&world.policies, &permission.asked, &self.past(world.now, &permission.asked, None));
        if !world.lists_for(&permission.asked).is_empty()
            && decision.action() == Action::RequireApproval
            && permission.has_other_reasons_than(&decision)
        {
            let shown = &mut self.permissions[index];
            (shown.policy, shown.doubts) = (Some(decision.policy().name.clone()), decision.shown_doubts());
            return Err(Answer::Problem(409, "scope_changed"));
        }
        if let Some(narrowing) = &ballot.narrowing {
            let narrowed = permission.grant.narrowed(narrowing).ok_or(Answer::Problem(400, "scope_wider"))?;
            review.is_narrowed |= narrowed != permission.grant;
            permission.grant = narrowed;
        }
        review.cast(ballot.voter, ballot.wish);
        self.decide_again(world, &mut permission, &mut review, ballot.voter)?;
        Ok(self.record_vote(world, index, permission, review))
    }

    /// Holds a request to today's policies, past and budgets, and settles it if the votes then suffice.
    fn decide_again(
        &mut self,
        world: &World,
        permission: &mut Permission,
        review: &mut Review,
        voter: Person,
    ) -> Result<(), Answer> {
        let past = self.past(world.now, &permission.asked, None);
        let decision = Decision::new(&world.policies, &permission.asked, &past);
        let Some(grant) = decision.tighten(&permission.grant).filter(|_| decision.action() != Action::Deny)
        else {
            let blind =
                Decision::new(&world.policies, &permission.asked, &Past { events: Vec::new(), ..past });
            let is_for_the_past = decision.action() > blind.action();
            self.note(if is_for_the_past { Outcome::DeniedByThePastAtAVote } else { Outcome::DeniedAtAVote });
            permission.status = Status::Denied;
            return Ok(());
        };
        let (bill, required_before) =
            (Bill::new(&decision, &grant, &self.spent, world.now), review.requirements.len());
        review.hold_to(&decision.requirements(&bill.over_limit));
        if !review.counts(voter) {
            self.note(Outcome::NoLongerAnApprover);
            return Err(Answer::FORBIDDEN);
        }
        if review.is_narrowed {
            // What is left is another request, which other policies may meet.
            let narrowed = Decision::new(&world.policies, &grant.request, &past);
            if narrowed.action() == Action::RequireApproval {
                review.hold_to(&narrowed.requirements(&Policies::new()));
            }
            if narrowed.action() == Action::Deny || !review.counts(voter) {
                return Err(Answer::Problem(400, "scope_denied"));
            }
        }
        review.drop_idle_votes();
        self.note_if(grant != permission.grant, Outcome::TightenedAtAVote);
        self.note_if(review.requirements.len() > required_before, Outcome::RequirementAddedAtAVote);
        permission.grant = grant;
        if review.is_met() && bill.action == Action::Deny {
            self.note(Outcome::DeniedByALimitAtAVote);
            permission.status = Status::Denied;
        } else if review.is_met() {
            self.note(if review.votes.len() > 1 {
                Outcome::ApprovedBySeveral
            } else {
                Outcome::ApprovedByOne
            });
            self.note_if(review.is_narrowed, Outcome::NarrowedByAnApprover);
            self.note_if(permission.grant.places.len() < decision.parts.len(), Outcome::PartDropped);
            self.spent.extend(bill.charges);
            permission.status = Status::Approved;
        }
        Ok(())
    }

    /// Keeps what a vote led to. An approval may start standing approvals, and a denial ends those about the request.
    fn record_vote(&mut self, world: &World, index: usize, permission: Permission, review: Review) -> Answer {
        if let Some(offer) = &review.offer {
            let (identical, kinds) = (Cover::identical(&permission.grant.request), offer.covers_of_kinds());
            if permission.status == Status::Denied {
                let is_about_it =
                    |one: &Standing| kinds.iter().chain([&identical]).any(|cover| one.is_about(cover, offer));
                self.end_standing(Outcome::StandingApprovalEndedByADenial, is_about_it);
            } else if let (Status::Approved, Some(wish)) = (permission.status, review.common_wish()) {
                for cover in if wish.is_for_similar { kinds } else { vec![identical] } {
                    let (grantors, until) = (review.votes.keys().copied().collect(), world.now + wish.hours);
                    self.standing.push(Standing {
                        origin: index,
                        offer: offer.clone(),
                        cover,
                        grantors,
                        until,
                    });
                }
            }
        }
        self.permissions[index] = Permission { review: Some(review), ..permission };
        if self.permissions[index].status == Status::Approved {
            self.grant(index, world.now);
        }
        Answer::Permission(200, index)
    }
}
