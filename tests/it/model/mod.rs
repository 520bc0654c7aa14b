//! Generated policies and operations must get the same answers from the server as from a plain model.
//!
//! `rules` is the model, `generate` makes the inputs, `server` reaches the product and `driver` compares the two.
//! `properties` holds the product to promises that need no model.
//!
//! To add a feature, give it a rule, an `Operation` or `Event` if it needs one, a chance in the generator, and an
//! `Outcome` that shows that it is reached.

mod driver;
mod generate;
mod properties;
mod rules;
mod server;

use std::collections::BTreeMap;
use std::rc::Rc;

use futures_util::future::try_join_all;
use futures_util::{StreamExt as _, stream};
use strum::VariantArray as _;

use self::driver::Driver;
use self::generate::Generator;
use self::rules::{Outcome, World};
use self::server::Server;
use crate::support::{Db, on_both_stores};

on_both_stores!(the_server_agrees_with_the_model);

/// A run has a server of its own. In each round one event happens, and then all agents act at once.
const ROUNDS: usize = 100;
const OPERATIONS_PER_ROUND: usize = 10;
const OPERATIONS_PER_AGENT: usize = ROUNDS * OPERATIONS_PER_ROUND;
const MOST_AGENTS: usize = 20;
/// One goes on while the other waits for an event.
const RUNS_AT_ONCE: usize = 2;

const USUAL_OPERATIONS: usize = 3_000;
/// How many more runs may be made, one at a time, to reach an outcome that is still missing.
const SPARE_RUNS: usize = 8;

fn setting<T: std::str::FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("`{name}` must be a whole number, not `{text}`")))
}

fn seed() -> u64 {
    setting("MODEL_SEED").unwrap_or(0)
}

async fn the_server_agrees_with_the_model(db: Db) {
    let agents = setting("MODEL_OPERATIONS").unwrap_or(USUAL_OPERATIONS).div_ceil(OPERATIONS_PER_AGENT);
    let mut seeds = seed()..;
    let runs = (0..agents).step_by(MOST_AGENTS).zip(&mut seeds);
    let runs = runs.map(|(done, seed)| run(db, seed, MOST_AGENTS.min(agents - done)));
    let mut counts: BTreeMap<Outcome, usize> =
        Outcome::VARIANTS.iter().map(|outcome| (*outcome, 0)).collect();
    let mut reached: Vec<Outcome> = stream::iter(runs).buffer_unordered(RUNS_AT_ONCE).concat().await;
    let is_complete = |reached: &[Outcome]| Outcome::VARIANTS.iter().all(|outcome| reached.contains(outcome));
    for seed in seeds.take(SPARE_RUNS) {
        if !is_complete(&reached) {
            reached.extend(run(db, seed, 1).await);
        }
    }
    reached.into_iter().for_each(|outcome| *counts.entry(outcome).or_default() += 1);
    println!("{counts:#?}");
    counts.retain(|_, count| *count == 0);
    assert!(counts.is_empty(), "the generator never reached {:?}", counts.keys());
}

/// What happens to an agent depends only on the seed and its own number, so a failure can be run again.
async fn run(db: Db, seed: u64, agents: usize) -> Vec<Outcome> {
    let names: Vec<String> = (1..=agents).map(|number| format!("agent-{number}")).collect();
    let mut server = Server::start(db, &names).await;
    let (mut world, mut generator) = (World::default(), Generator::new(seed, 0));
    let drivers =
        names.into_iter().zip(1..).map(|(name, number)| Driver::new(name, Generator::new(seed, number)));
    let mut drivers: Vec<Driver> = drivers.collect();
    for _ in 0..ROUNDS {
        let event = Rc::new(generator.event(&world));
        server.apply(&event).await;
        world.apply(&event, drivers.iter_mut().map(|driver| &mut driver.model));
        let rounds = drivers.iter_mut().map(async |driver| {
            driver.witness(&event);
            for _ in 0..OPERATIONS_PER_ROUND {
                driver.step(&world, &server).await?;
            }
            Ok::<(), String>(())
        });
        if let Err(story) = try_join_all(rounds).await {
            panic!(
                "{story}\nTo see it again: MODEL_SEED={seed} MODEL_OPERATIONS={}",
                agents * OPERATIONS_PER_AGENT
            );
        }
    }
    println!("seed {seed}: {} operations agree", agents * OPERATIONS_PER_AGENT);
    drivers.into_iter().flat_map(|driver| driver.model.outcomes).collect()
}
