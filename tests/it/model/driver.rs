//! Takes one agent through operations on both the model and the server, and compares their answers.

use std::fmt::{Debug, Write as _};
use std::rc::Rc;

use serde_json::json;

use super::generate::Generator;
use super::rules::{
    Agent, Answer, Ballot, Claim, Entry, Event, HOUR, Message, Narrowing, Operation, PEOPLE, Party,
    Permission, Report, Status, Wish, World,
};
use super::server::{ANOTHER_AGENT, Reply, Server, Shown, ShownOption, ShownRequirement, policy_file};

/// How the server differs from the model.
type Compared<T = ()> = Result<T, String>;

pub struct Driver {
    name: String,
    pub model: Agent,
    generator: Generator,
    /// The server's id and token for each of the model's permissions.
    known: Vec<(String, Option<String>)>,
    steps: Vec<Step>,
}

enum Step {
    Event(Rc<Event>),
    Operation(Operation, Answer),
}

impl Driver {
    pub fn new(name: String, generator: Generator) -> Self {
        Self { name, model: Agent::default(), generator, known: Vec::new(), steps: Vec::new() }
    }

    pub fn witness(&mut self, event: &Rc<Event>) {
        self.steps.push(Step::Event(event.clone()));
    }

    /// Performs one generated operation. If the server differs, the error tells the whole story.
    pub async fn step(&mut self, world: &World, server: &Server) -> Compared {
        let operation = self.generator.operation(world, &self.model);
        // The call comes first, since it quotes the grant as it was.
        let replies = self.call(server, &operation).await;
        let answer = self.model.perform(world, &operation);
        let compared = self.compare((world, server), &operation, &answer, &replies).await;
        self.steps.push(Step::Operation(operation, answer));
        compared.map_err(|difference| self.story(world, &difference))
    }

    /// An operation is one call, but for revoking standing approvals, which is one for each.
    async fn call(&self, server: &Server, operation: &Operation) -> Vec<Reply> {
        let act = async |caller: &str, index: usize, verb: &str, body| {
            server.post(caller, &format!("/v1/permissions/{}/{verb}", self.known[index].0), &body).await
        };
        let reply = match *operation {
            Operation::Ask { ref request, spends } => server.ask(&self.name, request, spends).await,
            Operation::Approve(index, ref ballot) => {
                act(ballot.voter, index, "approve", ballot_body(ballot, &self.model.permissions[index])).await
            }
            Operation::Deny(index, voter) => act(voter, index, "deny", json!({})).await,
            Operation::Cancel(index) => act(&self.name, index, "cancel", json!({})).await,
            Operation::Revoke(index) => act(&self.name, index, "revoke", json!({})).await,
            Operation::Spend(index, claim) => {
                let mut body = claim_body(claim, &self.model.permissions[index]);
                body["token"] = json!(self.known[index].1);
                server.post("service", "/v1/tokens/use", &body).await
            }
            Operation::Look(index) => self.look(server, index).await,
            Operation::Report(index, by, Report { ok, result }) => {
                let mut body = json!({"ok": ok});
                result.inspect(|result| body["result"] = json!(result));
                act(self.name_of(by), index, "result", body).await
            }
            Operation::Say(Message { by, session, key, is_gap, text }) => {
                let mut body = json!({"agent_id": self.name, "session": session.to_string()});
                text.inspect(|text| body["text"] = json!(text));
                let path = if is_gap { "/v1/gaps" } else { "/v1/messages" };
                server.post_once(self.name_of(by), path, key, &body).await
            }
            Operation::Pause(is_paused) => server.pause(Some(&self.name), is_paused).await,
            Operation::RevokeStanding(index) => return self.revoke_standing(server, index).await,
        };
        vec![reply]
    }

    fn name_of(&self, party: Party) -> &str {
        match party {
            Party::Agent => &self.name,
            Party::Service => "service",
            Party::AnotherAgent => ANOTHER_AGENT,
            Party::Approver => PEOPLE[0],
        }
    }

    async fn look(&self, server: &Server, index: usize) -> Reply {
        server.get(&self.name, &format!("/v1/permissions/{}", self.known[index].0)).await
    }

    async fn revoke_standing(&self, server: &Server, index: usize) -> Vec<Reply> {
        let (listed, mut replies) =
            (server.get(&self.name, "/v1/standing-approvals").await.json(), Vec::new());
        for standing in listed["data"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|one| one["permission_id"] == self.known[index].0)
        {
            let path = format!("/v1/standing-approvals/{}/revoke", standing["id"].as_str().unwrap());
            replies.push(server.post("admin", &path, &json!({})).await);
        }
        replies
    }

    async fn compare(
        &mut self,
        (world, server): (&World, &Server),
        operation: &Operation,
        answer: &Answer,
        replies: &[Reply],
    ) -> Compared {
        let quoting = |difference| format!("{difference}\nThe server said: {}", replies[0].text);
        match *answer {
            Answer::Permission(status, index) => {
                same("the HTTP status", status, replies[0].status).map_err(quoting)?;
                self.compare_permission(world, index, &replies[0])?;
            }
            Answer::Problem(status, code) => {
                same(
                    "the problem",
                    (status, Some(code)),
                    (replies[0].status, replies[0].json()["code"].as_str()),
                )
                .map_err(quoting)?;
            }
            Answer::Kept(kept) => {
                same("whether it is kept", Some(kept), replies[0].json()["kept"].as_bool())
                    .map_err(quoting)?;
            }
            Answer::Done => same("the HTTP status", 200, replies[0].status).map_err(quoting)?,
            Answer::Ended(count) => {
                same("the revocations", vec![200; count], replies.iter().map(|reply| reply.status).collect())?
            }
        }
        // Some answers do not show the permission, and an approver's has no token.
        let (Operation::Approve(index, _)
        | Operation::Deny(index, _)
        | Operation::Spend(index, _)
        | Operation::Cancel(index)
        | Operation::Revoke(index)) = *operation
        else {
            return Ok(());
        };
        if !matches!(answer, Answer::Permission(..))
            || self.model.permissions[index].status == Status::Approved
        {
            self.compare_permission(world, index, &self.look(server, index).await)?;
        }
        Ok(())
    }

    fn compare_permission(&mut self, world: &World, index: usize, reply: &Reply) -> Compared {
        let shown = reply.permission()?;
        let place = self.known.iter().rposition(|(id, _)| *id == shown.id).unwrap_or(self.known.len());
        let compared = same("the permission's number", index, place)
            .and_then(|()| compare(world, &self.model.permissions[index], &shown));
        compared.map_err(|difference| format!("{difference}\nThe server said: {}", reply.text))?;
        if place == self.known.len() {
            self.known.push((shown.id, shown.token));
        } else if shown.token.is_some() {
            self.known[index].1 = shown.token;
        }
        Ok(())
    }

    fn story(&self, world: &World, difference: &str) -> String {
        let (mut story, mut count) = (String::new(), 0);
        for step in &self.steps {
            count += usize::from(matches!(step, Step::Operation(..)));
            let written = match step {
                Step::Event(event) => match &**event {
                    Event::Reload(policies) => write!(story, "Reload:\n{}", policy_file(policies)),
                    event => writeln!(story, "{event:?}"),
                },
                Step::Operation(Operation::Ask { request, spends }, answer) => {
                    writeln!(story, "{count}. Ask({}, use={spends}) => {answer:?}", request.to_json())
                }
                Step::Operation(operation, answer) => writeln!(story, "{count}. {operation:?} => {answer:?}"),
            };
            written.unwrap();
        }
        let (name, policies) = (&self.name, policy_file(&world.policies));
        format!("{story}\nThe policies:\n{policies}\nAt operation {count} of `{name}`, {difference}")
    }
}

fn same<T: Debug + PartialEq>(what: &str, model: T, server: T) -> Compared {
    if model == server { Ok(()) } else { Err(format!("{what} should be {model:?}, but is {server:?}.")) }
}

fn compare(world: &World, model: &Permission, shown: &Shown) -> Compared {
    same("the status", model.status, shown.status)?;
    if model.status == Status::Denied {
        return Ok(());
    }
    let is_granted = matches!(model.status, Status::Approved | Status::Used);
    same("the report that is wanted", world.wants_of(&model.asked).filter(|_| is_granted), shown.report)?;
    let grant = &model.grant;
    same("the policy", &model.policy, &shown.policy)?;
    same("the scope", &grant.request.scope_to_json(), &shown.scope)?;
    same(
        "the token's seconds, uses and exactness",
        (grant.ttl * HOUR, grant.max_uses, grant.is_exact),
        (shown.ttl_seconds, shown.max_uses, shown.exact),
    )?;
    let uses_remaining = (model.status == Status::Approved).then(|| grant.max_uses - model.uses);
    same("the remaining uses", uses_remaining, shown.uses_remaining)?;
    let Some(review) = model.review.as_ref().filter(|_| model.status == Status::Pending) else {
        return same("whether people were asked", model.review.is_some(), !shown.requirements.is_empty());
    };
    let requirements = review.requirements.iter().map(|requirement| ShownRequirement {
        approvers: requirement.approval.approvers.iter().map(ToString::to_string).collect(),
        quorum: requirement.approval.quorum,
        approved_by: requirement.approved_by.iter().map(ToString::to_string).collect(),
    });
    same("the requirements", &requirements.collect(), &shown.requirements)?;
    let hours = review.offer.as_ref().map_or(0, |offer| offer.longest);
    let offered = [("identical", false), ("similar", true)]
        .into_iter()
        .filter(|&(_, is_for_similar)| review.offers(Wish { hours, is_for_similar }));
    let options = offered.map(|(id, _)| ShownOption { id: id.to_owned(), max_seconds: hours * HOUR });
    same("what may be remembered", &options.collect(), &shown.remember_options)
}

fn ballot_body(ballot: &Ballot, permission: &Permission) -> serde_json::Value {
    let scope = ballot.narrowing.as_ref().map(|narrowing| match narrowing {
        Narrowing::Set(key, value) => json!({*key: value}),
        Narrowing::DropEntry(index) => {
            let mut entries: Vec<_> = permission.grant.request.entries().iter().map(Entry::to_json).collect();
            entries.remove(*index);
            json!({"along_with": entries})
        }
    });
    json!({
        "scope": scope,
        "remember": ballot.wish.map(|wish| wish.hours * HOUR),
        "covering": ballot.wish.filter(|wish| wish.is_for_similar).map(|_| "similar"),
    })
}

fn claim_body(claim: Claim, permission: &Permission) -> serde_json::Value {
    let (request, exact) = match claim {
        Claim::Nothing => return json!({}),
        Claim::WhatWasGranted => (&permission.grant.request, false),
        Claim::ExactlyWhatWasAsked => (&permission.asked, true),
    };
    json!({"action": request.first.action, "resource": request.first.resource, "scope": request.scope_to_json(), "exact": exact})
}
