//! What the crate's futures need from outside: a timer, and with the `tokio` feature, tokio's budget.

#[cfg(feature = "tokio")]
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use crate::sync::system::Instant;
use crate::timer_thread::Scheduled;

/// Polls, unless the task has used up its turn on a tokio runtime. Completing uses some of it.
#[inline]
pub(crate) fn with_budget<T>(
    context: &mut Context<'_>,
    poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    #[cfg(feature = "tokio")]
    let budget = std::task::ready!(tokio::task::coop::poll_proceed(context));
    let outcome = poll(context);
    #[cfg(feature = "tokio")]
    if outcome.is_ready() {
        budget.made_progress();
    }
    outcome
}

/// A time limit. It costs nothing more than a look at the clock until it is first polled.
pub(crate) enum Timer {
    Real(Instant, Option<(Scheduled, Waker)>),
    #[cfg(feature = "tokio")]
    Tokio(tokio::time::Instant, Option<Pin<Box<tokio::time::Sleep>>>),
}

impl Timer {
    /// It follows tokio's clock if it is made inside a tokio runtime.
    pub(crate) fn after(limit: Duration) -> Self {
        #[cfg(feature = "tokio")]
        if tokio::runtime::Handle::try_current().is_ok() {
            return Self::Tokio(tokio::time::Instant::now() + limit, None);
        }
        Self::Real(Instant::now() + limit, None)
    }

    /// When the limit ends, if time passes from now on as it really does.
    pub(crate) fn deadline(&self) -> Instant {
        match self {
            Self::Real(deadline, _) => *deadline,
            #[cfg(feature = "tokio")]
            Self::Tokio(deadline, _) => Instant::now() + (*deadline - tokio::time::Instant::now()),
        }
    }

    pub(crate) fn poll(&mut self, context: &mut Context<'_>) -> Poll<()> {
        match self {
            Self::Real(deadline, _) if *deadline <= Instant::now() => Poll::Ready(()),
            Self::Real(deadline, alarm) => {
                let waker = context.waker();
                if !alarm
                    .as_ref()
                    .is_some_and(|(_, known)| known.will_wake(waker))
                {
                    let task = waker.clone();
                    *alarm = Some((Scheduled::at(*deadline, || task.wake()), waker.clone()));
                }
                Poll::Pending
            }
            #[cfg(feature = "tokio")]
            Self::Tokio(_, Some(sleep)) => sleep.as_mut().poll(context),
            #[cfg(feature = "tokio")]
            Self::Tokio(deadline, sleep @ None) => {
                // A runtime that was built without timers says so only by panicking.
                match std::panic::catch_unwind(|| tokio::time::sleep_until(*deadline)) {
                    Ok(made) => *sleep = Some(Box::pin(made)),
                    Err(_) => *self = Self::Real(self.deadline(), None),
                }
                self.poll(context)
            }
        }
    }
}
