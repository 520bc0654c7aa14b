//! What each operation does to one agent's requests. Agents share nothing but the [`World`].

use super::budget::{Bill, Charge};
use super::decision::Decision;
use super::grant::{Grant, Narrowing};
use super::memory::{Cover, Offer, Standing, Wish};
use super::outcome::Outcome;
use super::policy::{Action, Policies};
use super::request::Request;
use super::review::Review;
use super::{COOLDOWN, Hours, PENDING_PER_AGENT, Person, TIMEOUT, World};

/// A number names a permission, by its place among the agent's.
#[derive(Debug)]
pub enum Operation {
    Ask {
        request: Request,
        spends: bool,
    },
    Approve(usize, Ballot),
    Deny(usize, Person),
    Spend(usize, Claim),
    Cancel(usize),
    Revoke(usize),
    /// Revokes the standing approvals that came from it.
    RevokeStanding(usize),
    Look(usize),
    Pause(bool),
}

#[derive(Debug)]
pub struct Ballot {
    pub voter: Person,
    pub narrowing: Option<Narrowing>,
    pub wish: Option<Wish>,
}

/// What a service says that it is about to do.
#[derive(Clone, Copy, Debug)]
pub enum Claim {
    Nothing,
    WhatWasGranted,
    ExactlyWhatWasAsked,
}

#[derive(Debug, PartialEq)]
pub enum Answer {
    /// An HTTP status, and the permission that comes with it.
    Permission(u16, usize),
    /// An HTTP status and a problem's `code`. Nothing has changed.
    Problem(u16, &'static str),
    /// How many standing approvals ended.
    Ended(usize),
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Pending,
    Approved,
    Denied,
    Expired,
    Cancelled,
    Used,
    Revoked,
}

#[derive(Clone, Debug)]
pub struct Permission {
    pub asked: Request,
    pub status: Status,
    /// The policy that answers for it, unless it was denied at once.
    pub policy: Option<String>,
    pub grant: Grant,
    pub uses: u32,
    /// Whether the agent was ever given a token.
    pub has_token: bool,
    /// Present if it was put to people.
    pub review: Option<Review>,
    /// The deadline while it is pending, and then the end of the token.
    until: Hours,
}

#[derive(Default)]
pub struct Agent {
    pub permissions: Vec<Permission>,
    /// Those in force.
    pub standing: Vec<Standing>,
    spent: Vec<Charge>,
    pub is_paused: bool,
    pub outcomes: Vec<Outcome>,
}

const SETTLED: Answer = Answer::Problem(409, "already_settled");
const FORBIDDEN: Answer = Answer::Problem(403, "forbidden");

impl Permission {
    fn approve(&mut self, now: Hours) {
        (self.status, self.until, self.has_token) = (Status::Approved, now + self.grant.ttl, true);
    }

    fn is_in_cooldown(&self, now: Hours) -> bool {
        self.review.as_ref().and_then(|review| review.denied_at).is_some_and(|at| now < at + COOLDOWN)
    }
}

impl Agent {
    pub fn perform(&mut self, world: &World, operation: &Operation) -> Answer {
        let answer = match *operation {
            Operation::Ask { ref request, spends } => {
                self.ask(world, request).map(|index| self.hand_over(index, spends))
            }
            Operation::Approve(index, ref ballot) => self.approve(world, index, ballot),
            Operation::Deny(index, voter) => self.deny(world, index, voter),
            Operation::Spend(index, claim) => self.spend(world, index, claim),
            Operation::Cancel(index) => self.withdraw(index, Status::Pending, Status::Cancelled),
            Operation::Revoke(index) => self.withdraw(index, Status::Approved, Status::Revoked),
            Operation::RevokeStanding(index) => Ok(Answer::Ended(
                self.end_standing(Outcome::StandingApprovalRevoked, |one| one.origin == index),
            )),
            Operation::Look(index) => Ok(Answer::Permission(200, index)),
            Operation::Pause(is_paused) => {
                self.is_paused = is_paused;
                Ok(Answer::Done)
            }
        };
        answer.unwrap_or_else(|refusal| refusal)
    }

    pub(super) fn expire(&mut self, now: Hours) {
        for permission in self.permissions.iter_mut().filter(|permission| permission.until <= now) {
            self.outcomes.push(match permission.status {
                Status::Pending => Outcome::RequestExpired,
                Status::Approved => Outcome::TokenExpired,
                _ => continue,
            });
            permission.status = Status::Expired;
        }
        self.end_standing(Outcome::StandingApprovalExpired, |one| one.until <= now);
    }

    /// Ends a revoked person's votes and standing approvals.
    pub(super) fn forget(&mut self, person: Person) {
        let pending = self.permissions.iter_mut().filter(|permission| permission.status == Status::Pending);
        pending
            .filter_map(|permission| permission.review.as_mut())
            .for_each(|review| review.withdraw(person));
        self.end_standing(Outcome::ApproverRevoked, |one| one.grantors.contains(&person));
    }

    // Asking

    /// Returns the permission that answers, which is new unless the request repeats one.
    fn ask(&mut self, world: &World, request: &Request) -> Result<usize, Answer> {
        let decision = Decision::new(&world.policies, request);
        let mut permission = Permission {
            asked: request.clone(),
            status: Status::Denied,
            policy: None,
            grant: decision.grant(request),
            uses: 0,
            has_token: false,
            review: None,
            until: world.now,
        };
        let bill = Bill::new(&decision, &permission.grant, &self.spent, world.now);
        if self.is_stopped(world) {
            self.note(Outcome::DeniedAsPaused);
        } else if decision.action() == Action::Deny {
            self.note(Outcome::Denied);
            self.note_if(
                decision.parts.iter().any(|part| part.breaks_an_exact_list()),
                Outcome::DeniedAsNotExact,
            );
        } else if let Some(earlier) = self.repeated(world, request, &decision, &bill) {
            return Ok(earlier);
        } else if decision.may_need_a_person() && self.has_a_denied_part(world, request) {
            self.note(Outcome::DeniedForAPart);
        } else if bill.action == Action::Deny {
            self.note(Outcome::DeniedByALimit);
            let only_asks = bill.over_limit[0].limits.iter().all(|limit| limit.over != Action::Deny);
            self.note_if(only_asks, Outcome::DeniedByASecondPolicysLimit);
        } else {
            self.admit(world, &mut permission, &decision, bill)?;
        }
        self.permissions.push(permission);
        Ok(self.permissions.len() - 1)
    }

    /// Approves a new request that nothing denies, or puts it to people.
    fn admit(
        &mut self,
        world: &World,
        permission: &mut Permission,
        decision: &Decision,
        bill: Bill,
    ) -> Result<(), Answer> {
        permission.policy = Some(decision.policy().name.clone());
        let (granted, is_in_parts) = (&permission.grant.request, decision.parts.len() > 1);
        self.note_if(granted.along_with != permission.asked.along_with, Outcome::ListedPartNarrowed);
        let offer = Offer::new(decision, &bill.over_limit);
        if decision.action().max(bill.action) == Action::AutoApprove
            || offer.as_ref().is_some_and(|offer| self.is_covered(granted, offer))
        {
            self.note(if is_in_parts { Outcome::ApprovedInParts } else { Outcome::Approved });
            self.spent.extend(bill.charges);
            permission.approve(world.now);
            return Ok(());
        }
        if self.permissions.iter().filter(|other| other.status == Status::Pending).count()
            >= PENDING_PER_AGENT
        {
            self.note(Outcome::TooManyPending);
            return Err(Answer::Problem(429, "too_many_pending"));
        }
        let required = decision.requirements(&bill.over_limit);
        let timeout = required.iter().map(|policy| policy.approval.timeout.unwrap_or(TIMEOUT)).min().unwrap();
        (permission.status, permission.until) = (Status::Pending, world.now + timeout);
        permission.review = Some(Review::new(&required, offer));

        let is_overruled =
            decision.parts.iter().any(|part| part.matched.iter().any(|policy| part.overrules(policy)));
        self.note_if(is_overruled, Outcome::HeldBackByTwoFixedValues);
        self.note_if(!is_overruled && !decision.is_certain(), Outcome::HeldBackByADoubt);
        self.note_if(required.len() > 1, Outcome::SeveralRequirements);
        let over = if is_in_parts { Outcome::OverALimitInParts } else { Outcome::OverALimit };
        self.note_if(!bill.over_limit.is_empty(), over);
        Ok(())
    }

    /// The last time that this very request was put to people.
    fn last_review_of(&self, request: &Request) -> Option<usize> {
        self.permissions.iter().rposition(|earlier| earlier.review.is_some() && earlier.asked == *request)
    }

    /// The identical request that still stands as the answer, so that nobody is asked twice.
    fn repeated(
        &mut self,
        world: &World,
        request: &Request,
        decision: &Decision,
        bill: &Bill,
    ) -> Option<usize> {
        let index = self.last_review_of(request).filter(|_| decision.may_need_a_person())?;
        let earlier = &self.permissions[index];
        let review = earlier.review.as_ref()?;
        let was_asked = |over_limit: &Policies| review.asked(&decision.requirements(over_limit));
        let (stands, outcome) = match earlier.status {
            Status::Pending if was_asked(&bill.over_limit) || was_asked(&Policies::new()) => {
                (true, Outcome::JoinedAPendingRequest)
            }
            Status::Pending => (false, Outcome::AskedOtherApprovers),
            Status::Approved if earlier.uses == 0 => (true, Outcome::JoinedAnApproval),
            _ if earlier.is_in_cooldown(world.now) => (true, Outcome::JoinedADenial),
            _ if review.denied_at.is_some() => (false, Outcome::AskedAgainAfterTheCooldown),
            _ => return None,
        };
        self.note(outcome);
        stands.then_some(index)
    }

    fn has_a_denied_part(&self, world: &World, request: &Request) -> bool {
        let is_denied = |part| {
            self.last_review_of(part).is_some_and(|index| self.permissions[index].is_in_cooldown(world.now))
        };
        request.parts_alone().iter().any(is_denied)
    }

    /// Whether standing approvals cover the request itself, or each of its kinds.
    fn is_covered(&mut self, granted: &Request, offer: &Offer) -> bool {
        let (identical, kinds) = (Cover::identical(granted), offer.covers_of_kinds());
        let holds = |cover| self.standing.iter().any(|one| one.is_about(cover, offer) && one.answers(offer));
        let (is_covered, outcome) = if holds(&identical) {
            (true, Outcome::CoveredAsIdentical)
        } else if !kinds.is_empty() && kinds.iter().all(holds) {
            (true, Outcome::CoveredAsAKind)
        } else if self.standing.iter().any(|one| one.is_about(&identical, offer)) {
            (false, Outcome::NotCoveredAsAnotherPolicyAsks)
        } else {
            return false;
        };
        self.note(outcome);
        is_covered
    }

    /// Answers the caller. With `use=true`, a grant of just what was asked is spent whole.
    fn hand_over(&mut self, index: usize, spends: bool) -> Answer {
        let permission = &mut self.permissions[index];
        let status = match permission.status {
            Status::Approved if !spends => 200,
            Status::Approved if permission.grant.request.has_the_scope_of(&permission.asked) => {
                permission.status = Status::Used;
                permission.has_token = permission.review.is_some();
                self.note(Outcome::SpentAsAsked);
                200
            }
            Status::Approved => {
                self.note(Outcome::NotSpentAsNarrowed);
                409
            }
            Status::Pending => 202,
            _ => 403,
        };
        Answer::Permission(status, index)
    }

    // Voting

    /// A copy of a request that this person may decide now, and its review. A refused vote changes neither.
    fn open_to(&self, index: usize, voter: Person) -> Result<(Permission, Review), Answer> {
        let mut permission = self.permissions[index].clone();
        let review = permission.review.take().filter(|review| review.names(voter)).ok_or(FORBIDDEN)?;
        if permission.status == Status::Pending { Ok((permission, review)) } else { Err(SETTLED) }
    }

    fn deny(&mut self, world: &World, index: usize, voter: Person) -> Result<Answer, Answer> {
        let (mut permission, mut review) = self.open_to(index, voter)?;
        (permission.status, review.denied_at) = (Status::Denied, Some(world.now));
        Ok(self.record_vote(world, index, permission, review))
    }

    fn approve(&mut self, world: &World, index: usize, ballot: &Ballot) -> Result<Answer, Answer> {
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
        if let Some(narrowing) = &ballot.narrowing {
            let narrowed = permission.grant.narrowed(narrowing).ok_or(Answer::Problem(400, "scope_wider"))?;
            review.is_narrowed |= narrowed != permission.grant;
            permission.grant = narrowed;
        }
        review.cast(ballot.voter, ballot.wish);
        self.decide_again(world, &mut permission, &mut review, ballot.voter)?;
        Ok(self.record_vote(world, index, permission, review))
    }

    /// Holds a request to today's policies and budgets, and settles it if the votes then suffice.
    fn decide_again(
        &mut self,
        world: &World,
        permission: &mut Permission,
        review: &mut Review,
        voter: Person,
    ) -> Result<(), Answer> {
        let decision = Decision::new(&world.policies, &permission.asked);
        let Some(grant) = decision.tighten(&permission.grant).filter(|_| decision.action() != Action::Deny)
        else {
            self.note(Outcome::DeniedAtAVote);
            permission.status = Status::Denied;
            return Ok(());
        };
        let (bill, required_before) =
            (Bill::new(&decision, &grant, &self.spent, world.now), review.requirements.len());
        review.hold_to(&decision.requirements(&bill.over_limit));
        if !review.counts(voter) {
            self.note(Outcome::NoLongerAnApprover);
            return Err(FORBIDDEN);
        }
        if review.is_narrowed {
            // What is left is another request, which other policies may meet.
            let narrowed = Decision::new(&world.policies, &grant.request);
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
            permission.approve(world.now);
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
        Answer::Permission(200, index)
    }

    // Ending

    fn spend(&mut self, world: &World, index: usize, claim: Claim) -> Result<Answer, Answer> {
        let is_stopped = self.is_stopped(world);
        let Permission { asked, status, grant, uses, .. } = &mut self.permissions[index];
        let fits = match claim {
            Claim::Nothing => !grant.is_exact,
            Claim::WhatWasGranted => true,
            Claim::ExactlyWhatWasAsked => grant.request.has_the_scope_of(asked),
        };
        let code = match *status {
            Status::Used => "token_used",
            Status::Revoked => "token_revoked",
            Status::Expired => "token_expired",
            _ if is_stopped => "token_paused",
            _ if !fits => "token_mismatch",
            _ => {
                *uses += 1;
                *status = if *uses < grant.max_uses { Status::Approved } else { Status::Used };
                self.outcomes.extend((*uses > 1).then_some(Outcome::SpentAgain));
                return Ok(Answer::Done);
            }
        };
        Err(Answer::Problem(403, code))
    }

    fn withdraw(&mut self, index: usize, from: Status, to: Status) -> Result<Answer, Answer> {
        match self.permissions[index].status {
            status if status == from => self.permissions[index].status = to,
            Status::Pending => return Err(Answer::Problem(409, "still_pending")),
            _ => return Err(SETTLED),
        }
        self.note(if to == Status::Cancelled { Outcome::Cancelled } else { Outcome::TokenRevoked });
        Ok(Answer::Permission(200, index))
    }

    fn end_standing(&mut self, outcome: Outcome, ends: impl Fn(&Standing) -> bool) -> usize {
        let count = self.standing.extract_if(.., |one| ends(one)).count();
        self.note_if(count > 0, outcome);
        count
    }

    fn is_stopped(&self, world: &World) -> bool {
        self.is_paused || world.is_paused
    }

    fn note(&mut self, outcome: Outcome) {
        self.outcomes.push(outcome);
    }

    fn note_if(&mut self, holds: bool, outcome: Outcome) {
        self.outcomes.extend(holds.then_some(outcome));
    }
}
