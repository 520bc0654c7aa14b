//! A request arrives. Whatever needs nothing stored is worked out here, on the caller's own task if it is light.

use std::sync::Arc;

use jiff::Timestamp;

use crate::model::{Action, Actor, Pause, Permission, Request, Role, Status};
use crate::policy::{Charges, Grant, Work};
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::Permissions;
use crate::server::permission::draft::{deny, draft, rows_for};
use crate::server::permission::limits::storage;
use crate::server::permission::prepared::{
    OwnedDecision, PreparedRequest, SubmitOptions, SubmitOutcome, Submitted,
};
use crate::server::permission::rules::coverage::Kinds;

/// All that the policies say of a request.
struct Assessment {
    now: Timestamp,
    pause: Option<Pause>,
    decided: OwnedDecision,
    grant: Grant,
    charges: Charges,
    kinds: Kinds,
}

impl Permissions {
    /// Decides a request and stores the outcome. Returns only what has been committed.
    pub(crate) async fn submit(
        self: &Arc<Self>,
        agent: &Actor,
        request: Request,
        options: SubmitOptions,
    ) -> Result<Submitted> {
        require_role(agent, &[Role::Agent], "ask for permission")?;
        let prepared = match self.prepare_if_light(agent, request, options) {
            Ok(prepared) => prepared,
            Err(heavy) => Box::pin(self.prepare_on_worker(agent, heavy.0, heavy.1)).await?,
        };
        let reserved = self.storage.reserve(&agent.name, || prepared.stored_bytes()).await?;
        let PreparedRequest { draft, outcome, .. } = *self.batches.submit(prepared).await?;
        let is_stored = match &outcome {
            Ok(SubmitOutcome::AsDrafted) => true,
            Ok(SubmitOutcome::Reconsidered(submitted)) => submitted.is_new,
            Ok(SubmitOutcome::Replayed(_)) | Err(_) => false,
        };
        if !is_stored {
            self.storage.refund(&agent.name, reserved);
        }
        Ok(match outcome? {
            SubmitOutcome::AsDrafted => Submitted { permission: draft, is_new: true },
            SubmitOutcome::Reconsidered(submitted) => {
                let Permission { id, status, request, .. } = &submitted.permission;
                if submitted.is_new && *status == Status::Pending {
                    tracing::info!(%id, agent = agent.name, action = ?request.action(), "waiting for a person");
                }
                *submitted
            }
            SubmitOutcome::Replayed(id) => {
                let first = Some(Box::pin(self.current(id)).await?).filter(|first| first.is_held_by(agent));
                Submitted { permission: first.ok_or(Error::IdempotencyConflict)?, is_new: false }
            }
        })
    }

    /// Prepares a request here, or hands it back if it takes more work than a serving thread can spare.
    fn prepare_if_light(
        &self,
        agent: &Actor,
        request: Request,
        options: SubmitOptions,
    ) -> std::result::Result<Box<PreparedRequest>, Box<(Request, SubmitOptions)>> {
        let light = Work::light();
        let assessment = self.assess(agent, &request, &light);
        if light.is_spent() {
            Err(Box::new((request, options)))
        } else {
            Ok(self.prepare(agent, request, options, assessment))
        }
    }

    /// Prepares a heavy request on a worker's thread.
    async fn prepare_on_worker(
        self: &Arc<Self>,
        agent: &Actor,
        request: Request,
        options: SubmitOptions,
    ) -> Result<Box<PreparedRequest>> {
        let (this, asker, work) = (Arc::clone(self), agent.clone(), Work::full(&request));
        let prepare = move |work: &Work| {
            let assessment = this.assess(&asker, &request, work);
            this.prepare(&asker, request, options, assessment)
        };
        self.workers.run(&agent.name, work, prepare).await
    }

    /// Runs the policies.
    fn assess(&self, agent: &Actor, request: &Request, work: &Work) -> Assessment {
        let (now, pause) = (self.store.now(), self.pauses.stopping(&agent.name));
        let facts = self.facts(&agent.name, &agent.labels, now).paying_from(work);
        let decided = OwnedDecision::new(self.policies(), |policies| match pause {
            Some(_) => policies.refuse("the agent is paused"),
            None => policies.decide(request, &facts),
        });
        let decision = decided.borrow_dependent();
        let grant = decision.grant(request, &self.config.tokens);
        let charges = decision.charges(&agent.name, request, &grant);
        let kinds = Kinds::of((&agent.name, request, &grant.scope), decided.borrow_owner(), &facts, decision);
        Assessment { now, pause, decided, grant, charges, kinds }
    }

    /// Drafts the permission, and its rows unless it needs a person.
    fn prepare(
        &self,
        agent: &Actor,
        request: Request,
        mut options: SubmitOptions,
        assessment: Assessment,
    ) -> Box<PreparedRequest> {
        let Assessment { now, pause, decided, grant, charges, kinds } = assessment;
        let request =
            if pause.is_some() { storage::abridged(request) } else { storage::without_padding(request) };
        let mut draft = draft(agent, (request, &options), (decided.borrow_dependent(), grant), now);
        if let Some(pause) = pause {
            (draft.reason, draft.attributes.paused) = (format!("denied: {pause}"), true);
            // A pause is not the request's answer, so a key neither replays one nor is tied to one.
            options.idempotency_key = None;
        }
        match draft.decision {
            Action::AutoApprove => draft.approve(now),
            Action::RequireApproval => {}
            Action::Deny => deny(&mut draft, now),
        }
        let rows =
            (draft.status != Status::Pending).then(|| rows_for(&mut draft, &options, now, &self.secret));
        let may_need_people = rows.is_none() || !charges.is_empty();
        let hash = (may_need_people || options.idempotency_key.is_some()).then(|| draft.request.hash());
        let has_parts = may_need_people && draft.request.has_parts();
        let part_hashes = if has_parts { draft.request.hashes_of_parts() } else { Vec::new() };
        let outcome = Ok(SubmitOutcome::AsDrafted);
        Box::new(PreparedRequest {
            draft,
            rows,
            decided,
            kinds,
            options,
            charges,
            hash,
            part_hashes,
            outcome,
        })
    }
}
