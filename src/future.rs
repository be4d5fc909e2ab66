//! Transactions that wait through a `Waker`.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Poll, Waker};
use std::time::Instant;

use futures_timer::Delay;

use crate::engine::{Limits, Mode, Next, RunState, Sleep, attempt};
use crate::{RunError, Stm, Transaction, TransactionError};

/// Each poll runs whole attempts, so all that the future holds between polls is its registration
/// as a sleeper, which is withdrawn when it is dropped.
pub(crate) async fn run<R, E>(
    stm: &Stm,
    mut limits: Limits,
    mut body: impl FnMut(&mut Transaction<'_>) -> Result<R, TransactionError<E>>,
) -> Result<R, RunError<E>> {
    let mut asleep: Option<(Sleep, Waker)> = None;
    let mut timer: Option<Delay> = None;
    poll_fn(move |context| {
        let waker = context.waker();
        // A registration cannot change its waker, so a future that has moved runs again.
        asleep.take_if(|(sleep, known)| sleep.is_over() || !known.will_wake(waker));
        if asleep.is_none() {
            let mut run = RunState::new(limits);
            run.details().task = Some(waker.clone());
            let next = loop {
                if let Some(result) = attempt(&stm.settings, Mode::Transaction, &mut run, &mut body)
                {
                    return Poll::Ready(result.map_err(RunError::Abort));
                }
                match stm.next(&mut run)? {
                    Next::Rerun => {}
                    next => break next,
                }
            };
            limits = run.details().limits;
            let Next::Sleep(sleep) = next else {
                // Let other tasks run: one of them may be what this one is spinning for.
                waker.wake_by_ref();
                return Poll::Pending;
            };
            asleep = Some((sleep, waker.clone()));
        }
        let Some(deadline) = limits.deadline else {
            return Poll::Pending;
        };
        let timer = timer.get_or_insert_with(|| Delay::new(deadline - Instant::now()));
        Pin::new(timer)
            .poll(context)
            .map(|()| Err(RunError::TimedOut))
    })
    .await
}
