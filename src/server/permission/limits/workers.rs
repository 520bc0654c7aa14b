//! Threads for heavy decisions, so that no agent can keep the threads that serve from answering others.

use std::hash::{BuildHasher as _, RandomState};
use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use crate::policy::{Facts, Work};
use crate::server::error::{Error, Result};

const QUEUES: usize = 256;
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// A thread for each core, of which one caller gets one at a time.
pub(crate) struct Workers {
    threads: Arc<Semaphore>,
    queues: [Arc<Semaphore>; QUEUES],
    hasher: RandomState,
}

impl Default for Workers {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            threads: Arc::new(Semaphore::new(cores.max(2))),
            queues: std::array::from_fn(|_| Arc::new(Semaphore::new(1))),
            hasher: RandomState::new(),
        }
    }
}

impl Workers {
    /// Runs a job after the caller's earlier ones. Dropping the future abandons its work.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        caller: &str,
        work: Work,
        job: impl FnOnce(&Work) -> T + Send + 'static,
    ) -> Result<T> {
        let permits = async {
            let queue = self.queues.get(self.hasher.hash_one(caller) as usize % QUEUES)?;
            let place = Arc::clone(queue).acquire_owned().await.ok()?;
            Some((place, Arc::clone(&self.threads).acquire_owned().await.ok()?))
        };
        let permits =
            tokio::time::timeout(QUEUE_TIMEOUT, permits).await.ok().flatten().ok_or(Error::TooMuchWork)?;
        let guard = AbandonOnDrop(Arc::new(work));
        let work = Arc::clone(&guard.0);
        let running = tokio::task::spawn_blocking(move || {
            let _permits = permits;
            job(&work)
        });
        running.await.map_err(|error| match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(_) => Error::TooMuchWork,
        })
    }
}

/// Runs the engine for a person, who waits behind no agent. If that proves heavy, it runs again while
/// another thread takes over this one's tasks.
pub(crate) fn run_inline<T>(facts: &Facts<'_>, job: impl Fn(&Facts<'_>) -> T) -> T {
    let light = Work::light();
    let outcome = job(&facts.clone().paying_from(&light));
    if light.is_spent() { tokio::task::block_in_place(|| job(facts)) } else { outcome }
}

/// Abandons the work when its caller stops waiting.
struct AbandonOnDrop(Arc<Work>);

impl Drop for AbandonOnDrop {
    fn drop(&mut self) {
        self.0.abandon();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_job_holds_up_only_its_caller_and_ends_when_that_leaves() {
        let workers = Workers::default();
        let queue = |name: &String| workers.hasher.hash_one(name.as_str()) as usize % QUEUES;
        let (busy, mut names) = ("busy".to_owned(), (0..).map(|number| format!("agent-{number}")));
        let other = names.find(|name| queue(name) != queue(&busy)).unwrap();
        let endless = |work: &Work| {
            while !work.is_spent() {
                std::thread::yield_now();
            }
        };
        tokio::select! {
            biased;
            _ = workers.run(&busy, Work::light(), endless) => panic!("it ended by itself"),
            _ = workers.run(&busy, Work::light(), |_| ()) => panic!("it passed its caller's earlier job"),
            answer = workers.run(&other, Work::light(), |_| 1) => assert_eq!(answer.unwrap(), 1),
        }
        assert_eq!(workers.run(&busy, Work::light(), |_| 2).await.unwrap(), 2);
    }
}
