//! What each operation does to one agent's requests. Agents share nothing but the [`World`].

mod ask;
mod history;
mod vote;

use self::history::Happening;
pub use self::history::{Message, Party, Report};
use super::budget::Charge;
use super::grant::{Grant, Narrowing};
use super::memory::{Standing, Wish};
use super::outcome::Outcome;
use super::request::Request;
use super::review::Review;
use super::{COOLDOWN, Hours, Person, World};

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
    Report(usize, Party, Report),
    Say(Message),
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
    /// A report is taken, and its content is kept or not.
    Kept(bool),
    Done,
}

impl Answer {
    const FORBIDDEN: Self = Self::Problem(403, "forbidden");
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
    /// The policies that people were told are in doubt.
    doubts: Vec<String>,
    pub grant: Grant,
    pub uses: u32,
    pub spender: Option<Party>,
    /// With whether its result is kept.
    pub report: Option<(Report, bool)>,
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
    /// Oldest first.
    history: Vec<(Hours, Happening)>,
    /// The requests cancelled since time last passed, which still count as waiting.
    just_cancelled: usize,
    pub is_paused: bool,
    pub outcomes: Vec<Outcome>,
}

const SETTLED: Answer = Answer::Problem(409, "already_settled");

impl Permission {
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
            Operation::Report(index, by, report) => Ok(self.report(world, index, by, report)),
            Operation::Say(message) => Ok(self.hear(world, message)),
            Operation::Pause(is_paused) => {
                self.is_paused = is_paused;
                Ok(Answer::Done)
            }
        };
        answer.unwrap_or_else(|refusal| refusal)
    }

    pub(super) fn expire(&mut self, now: Hours) {
        self.just_cancelled = 0;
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

    fn spend(&mut self, world: &World, index: usize, claim: Claim) -> Result<Answer, Answer> {
        let is_stopped = self.is_stopped(world);
        let Permission { asked, status, grant, uses, spender, .. } = &mut self.permissions[index];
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
                (*uses, *spender) = (*uses + 1, Some(Party::Service));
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
        self.just_cancelled += usize::from(to == Status::Cancelled);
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
