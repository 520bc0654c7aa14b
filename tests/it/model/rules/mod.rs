//! The model: what the manual says of a request's whole life, with no index, batch or database.
//!
//! It shares no code with the product. Each file builds only on those before it in this list:
//!
//! | File | Says |
//! |---|---|
//! | `request` | What an agent asks, and the parts of that. |
//! | `effects` | What a few known calls would do. |
//! | `past` | What came before a request, and what a policy can ask of it. |
//! | `policy` | What a policy holds, and when it matches. |
//! | `grant` | What templates and approvers make of a request. |
//! | `decision` | What the policies alone answer. |
//! | `budget` | What limits add to that. |
//! | `memory` | What a standing approval covers. |
//! | `review` | Whose votes count. |
//! | `outcome` | The turns that a run must be seen to take. |
//! | `agent` | What each operation does to one agent's requests. |

mod agent;
mod budget;
mod decision;
mod effects;
mod grant;
mod memory;
mod outcome;
mod past;
mod policy;
mod request;
mod review;

pub use agent::{Agent, Answer, Ballot, Claim, Message, Operation, Party, Permission, Report, Status};
pub use effects::{FILES, LINES, WORKING_FOLDER};
pub use grant::Narrowing;
pub use memory::Wish;
pub use outcome::Outcome;
pub use past::{Earlier, Filter, MESSAGE, Question, Wanted};
pub use policy::{Action, Approval, Limit, Measure, Policies, Policy, Test};
pub use request::{Entry, Part, Request, Scope, Value};

/// The model's unit of time. A run takes less than one, so real time never decides anything.
pub type Hours = u32;
pub type Person = &'static str;
pub type Session = usize;

pub const HOUR: u32 = 3_600;
pub const PEOPLE: [Person; 3] = ["ann", "bob", "cy"];

// The server's settings.
pub const DEFAULT_TTL: Hours = 4;
pub const MAX_TTL: Hours = 8;
pub const TIMEOUT: Hours = 6;
pub const COOLDOWN: Hours = 3;
pub const PENDING_PER_AGENT: usize = 6;

/// What all agents share.
#[derive(Default)]
pub struct World {
    pub now: Hours,
    /// In the order of their file.
    pub policies: Policies,
    pub is_paused: bool,
}

/// Something that happens to all agents at once.
#[derive(Debug)]
pub enum Event {
    Reload(Policies),
    Wait(Hours),
    PauseAll(bool),
    /// The person is revoked by name, and then gets a new key.
    Revoke(Person),
}

impl World {
    pub fn apply<'a>(&mut self, event: &Event, agents: impl Iterator<Item = &'a mut Agent>) {
        match *event {
            Event::Reload(ref policies) => self.policies.clone_from(policies),
            Event::Wait(hours) => {
                self.now += hours;
                agents.for_each(|agent| agent.expire(self.now));
            }
            Event::PauseAll(is_paused) => self.is_paused = is_paused,
            Event::Revoke(person) => agents.for_each(|agent| agent.forget(person)),
        }
    }
}
