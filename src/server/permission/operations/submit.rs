//! A request arrives. Whatever needs nothing stored is worked out here, on the caller's own task if it is light.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;

use crate::model::{Action, Actor, ConversationId, Pause, Permission, Request, Role, Status};
use crate::policy::{Charges, Grant, Past, PolicySet, Work};
use crate::server::error::{Error, Result, require_role};
use crate::server::permission::Permissions;
use crate::server::permission::draft::{deny, draft, rows_for};
use crate::server::permission::limits::storage;
use crate::server::permission::past::{self, LeftOut, LoadedPast, PastSource, SeenPast};
use crate::server::permission::prepared::{
    OwnedDecision, PreparedRequest, SubmitOptions, SubmitOutcome, Submitted,
};
use crate::server::permission::rules::coverage::Kinds;

/// How often a request is decided before it gives way to those that keep changing its past.
const ATTEMPTS: usize = 50;

/// A request that has yet to be decided. `Agent` is borrowed, unless the job must wait or go to another thread.
struct Job<Agent> {
    agent: Agent,
    request: Request,
    options: SubmitOptions,
    policies: Arc<PolicySet>,
    past: Option<LoadedPast>,
}

/// What came of trying to prepare a request.
enum Attempt {
    Prepared(Box<PreparedRequest>),
    OutOfWork(Box<Job<Actor>>),
    /// With the ids of the lists to read.
    NeedsThePast(Box<Job<Actor>>, BTreeSet<usize>),
}

impl<Agent: Borrow<Actor>> Job<Agent> {
    fn into_owned(self) -> Box<Job<Actor>> {
        let Self { agent, request, options, policies, .. } = self;
        Box::new(Job { agent: agent.borrow().clone(), request, options, policies, past: None })
    }

    fn again(&self) -> Job<Actor> {
        let (request, options) = (self.request.clone(), self.options.clone());
        Job {
            agent: self.agent.borrow().clone(),
            request,
            options,
            policies: Arc::clone(&self.policies),
            past: None,
        }
    }
}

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
        let job = Job { agent, policies: self.policies(), past: None, request, options };
        let light = Work::light();
        let attempt = match self.try_prepare(job, &light) {
            Attempt::OutOfWork(job) => Box::pin(self.prepare_on_worker(*job)).await?,
            attempt => attempt,
        };
        match attempt {
            Attempt::Prepared(prepared) => self.store_prepared(agent, prepared).await,
            Attempt::NeedsThePast(job, lists) => Box::pin(self.submit_on_the_past(agent, *job, lists)).await,
            Attempt::OutOfWork(_) => Err(Error::TooMuchWork),
        }
    }

    /// Reads the past, decides and stores. The batch refuses a grant if another was made on that past meanwhile, and
    /// then all three are done again.
    async fn submit_on_the_past(
        self: &Arc<Self>,
        agent: &Actor,
        job: Job<Actor>,
        mut lists: BTreeSet<usize>,
    ) -> Result<Submitted> {
        let own = ConversationId::of(&agent.name, &job.request)
            .filter(|_| !job.policies.reads_across_conversations());
        let _place =
            self.past_queues.take(own.unwrap_or_else(|| ConversationId::all_of(&agent.name))).await?;
        let mut left_out = LeftOut::ApprovalOf(job.request.hash());
        for _ in 0..ATTEMPTS {
            let source = PastSource::new(
                &self.config,
                &job.policies,
                (&agent.name, &job.request),
                job.policies.past_query(&lists),
            );
            match self.prepare_on_the_past(&job, source, left_out).await? {
                Attempt::Prepared(prepared) => match self.store_prepared(agent, prepared).await {
                    Err(Error::PastChanged { approval_is_no_answer: true }) => left_out = LeftOut::Nothing,
                    Err(Error::PastChanged { .. }) => {}
                    outcome => return outcome,
                },
                Attempt::NeedsThePast(_, more) => lists.extend(more),
                Attempt::OutOfWork(_) => return Err(Error::TooMuchWork),
            }
        }
        Err(Error::PastChanged { approval_is_no_answer: false })
    }

    async fn prepare_on_the_past(
        self: &Arc<Self>,
        job: &Job<Actor>,
        source: PastSource,
        left_out: LeftOut,
    ) -> Result<Attempt> {
        let (now, light) = (self.store.now(), Work::light());
        let rows = source.read(&mut self.store.read().await?, now, past::LIGHT_BYTES).await?;
        if !rows.is_too_large {
            let past = Some(source.load(rows, (left_out, now), &light));
            match self.try_prepare(Job { past, ..job.again() }, &light) {
                Attempt::OutOfWork(_) => {}
                attempt => return Ok(attempt),
            }
        }
        // Read in the agent's turn too, so that it holds one large past at a time.
        let (this, again, runtime) = (Arc::clone(self), job.again(), tokio::runtime::Handle::current());
        let prepare = move |work: &Work| {
            let now = this.store.now();
            let rows = runtime
                .block_on(async { source.read(&mut this.store.read().await?, now, past::MAX_BYTES).await })?;
            Ok(this.try_prepare(Job { past: Some(source.load(rows, (left_out, now), work)), ..again }, work))
        };
        self.workers.run(&job.agent.name, Work::full(&job.request), prepare).await?
    }

    async fn store_prepared(&self, agent: &Actor, prepared: Box<PreparedRequest>) -> Result<Submitted> {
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

    /// Prepares a request, or hands it back if that takes more than light work, or lists that have not been read.
    fn try_prepare(&self, job: Job<impl Borrow<Actor>>, work: &Work) -> Attempt {
        let unread = Past::unread();
        let past = job.past.as_ref().map_or(&unread, |loaded| &loaded.past);
        let assessment = self.assess((job.agent.borrow(), &job.request), (&job.policies, past), work);
        let missed = past.missed();
        if work.is_light() && work.is_spent() {
            return Attempt::OutOfWork(job.into_owned());
        } else if !missed.is_empty() {
            return Attempt::NeedsThePast(job.into_owned(), missed);
        }
        let Job { agent, request, options, past, .. } = job;
        Attempt::Prepared(self.prepare(
            agent.borrow(),
            (request, options),
            past.map(|loaded| loaded.seen),
            assessment,
        ))
    }

    /// Prepares a heavy request on a worker's thread.
    async fn prepare_on_worker(self: &Arc<Self>, job: Job<Actor>) -> Result<Attempt> {
        let (this, name, work) = (Arc::clone(self), job.agent.name.clone(), Work::full(&job.request));
        self.workers.run(&name, work, move |work| this.try_prepare(job, work)).await
    }

    /// Runs the policies.
    fn assess(
        &self,
        (agent, request): (&Actor, &Request),
        (policies, past): (&Arc<PolicySet>, &Past),
        work: &Work,
    ) -> Assessment {
        let (now, pause) = (self.store.now(), self.pauses.stopping(&agent.name));
        let facts = self.facts(&agent.name, &agent.labels, now).with_past(past).paying_from(work);
        let decided = OwnedDecision::new(Arc::clone(policies), |policies| match pause {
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
        (request, mut options): (Request, SubmitOptions),
        seen: Option<SeenPast>,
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
            // It was decided as if its earlier approval were not there, so it can only join that.
            Action::AutoApprove if seen.is_some_and(|seen| seen.approval.is_some()) => {}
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
            seen: seen.filter(|_| draft.status != Status::Denied),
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
