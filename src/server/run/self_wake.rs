//! Polls a future again at once if it wakes itself.
//!
//! Reading a request's body makes its connection wake itself. The runtime takes that for a busy task and
//! rouses another thread to share the load, which costs more than deciding the request.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;

const RESTING: u8 = 0;
const POLLING: u8 = 1;
const WOKEN_WHILE_POLLING: u8 = 2;

/// Notes a wake that comes during a poll, and passes on any other.
#[derive(Default)]
struct RelayWaker {
    phase: AtomicU8,
    task: AtomicWaker,
}

impl Wake for RelayWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let note = |phase: u8| Some(if phase == RESTING { RESTING } else { WOKEN_WHILE_POLLING });
        if self.phase.fetch_update(Ordering::AcqRel, Ordering::Acquire, note) == Ok(RESTING) {
            self.task.wake();
        }
    }
}

/// Runs a future, polling it again in place if it wakes itself.
pub(super) async fn absorbing_self_wakes<F: Future>(future: F) -> F::Output {
    let (mut future, relay): (_, Arc<RelayWaker>) = (pin!(future), Arc::default());
    let waker = Waker::from(Arc::clone(&relay));
    poll_fn(|task| {
        relay.task.register(task.waker());
        // Twice at most, so that a future that really means to yield does.
        for _ in 0..2 {
            relay.phase.swap(POLLING, Ordering::AcqRel);
            let outcome = future.as_mut().poll(&mut Context::from_waker(&waker));
            if relay.phase.swap(RESTING, Ordering::AcqRel) == POLLING || outcome.is_ready() {
                return outcome;
            }
        }
        task.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU32;

    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicU32);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Whether one poll finishes a future that wakes itself so many times, and how often its task is woken.
    fn poll_once(mut self_wakes: u32) -> (bool, u32) {
        let restless = poll_fn(|context| {
            let Some(left) = self_wakes.checked_sub(1) else { return Poll::Ready(()) };
            self_wakes = left;
            context.waker().wake_by_ref();
            Poll::Pending
        });
        let wakes = Arc::new(Wakes::default());
        let outcome =
            pin!(absorbing_self_wakes(restless)).poll(&mut Context::from_waker(&Arc::clone(&wakes).into()));
        (outcome.is_ready(), wakes.0.load(Ordering::Relaxed))
    }

    #[test]
    fn absorbs_one_self_wake_and_passes_on_a_second() {
        assert_eq!([0, 1, 2].map(poll_once), [(true, 0), (true, 0), (false, 1)]);
    }

    #[test]
    fn passes_on_a_wake_from_elsewhere() {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let wakes = Arc::new(Wakes::default());
        let (waker, mut future) = (Waker::from(Arc::clone(&wakes)), pin!(absorbing_self_wakes(receiver)));
        assert!(future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        sender.send(7).unwrap();
        assert_eq!(wakes.0.load(Ordering::Relaxed), 1);
        assert_eq!(future.poll(&mut Context::from_waker(&waker)), Poll::Ready(Ok(7)));
    }
}
