//! An agent asks.

use super::{Agent, Answer, Party, Permission, Status};
use crate::model::rules::budget::Bill;
use crate::model::rules::decision::Decision;
use crate::model::rules::memory::{Cover, Offer};
use crate::model::rules::review::Review;
use crate::model::rules::{Action, Outcome, PENDING_PER_AGENT, Policies, Request, TIMEOUT, World};

impl Agent {
    /// Returns the permission that answers, which is new unless the request repeats one.
    pub(super) fn ask(&mut self, world: &World, request: &Request) -> Result<usize, Answer> {
        let lists = world.lists_for(request);
        let is_listed =
            request.parts().iter().any(|part| lists.iter().any(|list| list.action == part.action));
        self.ask_without(world, request, self.unspent_approval_of(request).filter(|_| is_listed))
    }

    /// A request's `own` unspent approval is no earlier event if it joins that. For a new request it is one.
    fn ask_without(&mut self, world: &World, request: &Request, own: Option<usize>) -> Result<usize, Answer> {
        let past = self.past(world.now, request, own);
        let decision = Decision::new(&world.policies, request, &past);
        let mut permission = Permission {
            asked: request.clone(),
            status: Status::Denied,
            policy: None,
            doubts: decision.shown_doubts(),
            grant: decision.grant(request),
            uses: 0,
            spender: None,
            report: None,
            has_token: false,
            review: None,
            until: world.now,
        };
        let bill = Bill::new(&decision, &permission.grant, &self.spent, world.now);
        let may_be_a_repeat = own.is_some() || decision.may_need_a_person();
        if !self.is_stopped(world) && !world.lists_for(request).is_empty() {
            self.note_what_decided(world, request, &past);
        }
        if self.is_stopped(world) {
            self.note(Outcome::DeniedAsPaused);
        } else if decision.action() == Action::Deny {
            self.note(Outcome::Denied);
            self.note_if(
                decision.parts.iter().any(|part| part.breaks_an_exact_list()),
                Outcome::DeniedAsNotExact,
            );
        } else if may_be_a_repeat && self.has_a_denied_part(world, request) {
            self.note(Outcome::DeniedForAPart);
        } else if may_be_a_repeat && let Some(earlier) = self.repeated(world, request, &decision, &bill) {
            self.note_if(Some(earlier) == own, Outcome::JoinedAnApprovalInItsPast);
            return Ok(earlier);
        } else if own.is_some() {
            return self.ask_without(world, request, None);
        } else if bill.action == Action::Deny {
            self.note(Outcome::DeniedByALimit);
            let only_asks = bill.over_limit[0].limits.iter().all(|limit| limit.over != Action::Deny);
            self.note_if(only_asks, Outcome::DeniedByASecondPolicysLimit);
        } else {
            self.admit(world, &mut permission, &decision, bill)?;
        }
        let index = self.permissions.len();
        self.permissions.push(permission);
        if self.permissions[index].status == Status::Approved {
            self.grant(index, world.now);
        }
        Ok(index)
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
        let is_over_on_the_past = bill.over_limit.iter().any(|policy| policy.earlier().is_some());
        self.note_if(is_over_on_the_past, Outcome::OverALimitOnThePast);
        if decision.action().max(bill.action) == Action::AutoApprove
            || offer.as_ref().is_some_and(|offer| self.is_covered(granted, offer))
        {
            self.note(if is_in_parts { Outcome::ApprovedInParts } else { Outcome::Approved });
            let asks_on_the_past =
                decision.askers(&Policies::new()).iter().any(|policy| policy.earlier().is_some());
            self.note_if(asks_on_the_past, Outcome::CoveredOnThePast);
            self.spent.extend(bill.charges);
            permission.status = Status::Approved;
            return Ok(());
        }
        if self.permissions.iter().filter(|other| other.status == Status::Pending).count()
            + self.just_cancelled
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

    /// The last eight times that this very request was put to people, newest first.
    fn reviews_of(&self, request: &Request) -> Vec<usize> {
        let all = self.permissions.iter().enumerate().rev();
        let reviewed = all.filter(|(_, earlier)| earlier.review.is_some() && earlier.asked == *request);
        reviewed.map(|(index, _)| index).take(8).collect()
    }

    /// The identical request that still stands as the answer, so that nobody is asked twice.
    fn repeated(
        &mut self,
        world: &World,
        request: &Request,
        decision: &Decision,
        bill: &Bill,
    ) -> Option<usize> {
        self.reviews_of(request).into_iter().find(|&index| self.stands(index, world, decision, bill))
    }

    fn stands(&mut self, index: usize, world: &World, decision: &Decision, bill: &Bill) -> bool {
        let earlier = &self.permissions[index];
        let review = earlier.review.as_ref().unwrap();
        let was_asked = |over_limit: &Policies| review.asked(&decision.requirements(over_limit));
        let has_a_new_reason = !world.lists_for(&earlier.asked).is_empty()
            && decision.action().max(bill.action) != Action::AutoApprove
            && (earlier.has_other_reasons_than(decision)
                || !(was_asked(&bill.over_limit) || was_asked(&Policies::new())));
        let (stands, outcome) = match earlier.status {
            Status::Pending if was_asked(&bill.over_limit) || was_asked(&Policies::new()) => {
                (true, Outcome::JoinedAPendingRequest)
            }
            Status::Pending => (false, Outcome::AskedOtherApprovers),
            Status::Approved if earlier.uses == 0 && has_a_new_reason => {
                (false, Outcome::AskedAgainForANewReason)
            }
            Status::Approved if earlier.uses == 0 => (true, Outcome::JoinedAnApproval),
            _ if earlier.is_in_cooldown(world.now) => (true, Outcome::JoinedADenial),
            _ if review.denied_at.is_some() => (false, Outcome::AskedAgainAfterTheCooldown),
            _ => return false,
        };
        self.note(outcome);
        stands
    }

    fn has_a_denied_part(&self, world: &World, request: &Request) -> bool {
        let is_denied = |part| {
            self.reviews_of(part).into_iter().any(|index| self.permissions[index].is_in_cooldown(world.now))
        };
        !request.entries().is_empty() && request.parts_alone().iter().any(is_denied)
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
    pub(super) fn hand_over(&mut self, index: usize, spends: bool) -> Answer {
        let permission = &mut self.permissions[index];
        let status = match permission.status {
            Status::Approved if !spends => 200,
            Status::Approved if permission.grant.request.has_the_scope_of(&permission.asked) => {
                (permission.status, permission.spender) = (Status::Used, Some(Party::Agent));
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
}

impl Permission {
    /// Whether another policy asks now, or one more is in doubt.
    pub(super) fn has_other_reasons_than(&self, decision: &Decision) -> bool {
        self.policy.as_ref() != Some(&decision.policy().name)
            || decision.shown_doubts().iter().any(|doubt| !self.doubts.contains(doubt))
    }
}
