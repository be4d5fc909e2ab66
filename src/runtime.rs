//! What the crate's futures need from outside: a timer, and with the `tokio` feature, tokio's budget.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures_timer::Delay;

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
    Real(Instant, Option<Delay>),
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
            Self::Real(deadline, delay) => {
                let delay = delay.get_or_insert_with(|| Delay::new(*deadline - Instant::now()));
                let waker = Waker::from(Arc::new(Contained(Some(context.waker().clone()))));
                Pin::new(delay).poll(&mut Context::from_waker(&waker))
            }
            #[cfg(feature = "tokio")]
            Self::Tokio(_, Some(sleep)) => sleep.as_mut().poll(context),
            #[cfg(feature = "tokio")]
            Self::Tokio(deadline, sleep @ None) => {
                // A runtime that was built without timers says so only by panicking.
                match catch_unwind(|| tokio::time::sleep_until(*deadline)) {
                    Ok(made) => *sleep = Some(Box::pin(made)),
                    Err(_) => *self = Self::Real(self.deadline(), None),
                }
                self.poll(context)
            }
        }
    }
}

/// A waker whose panic goes no further. The timer's one thread serves the process, and would die of it.
struct Contained(Option<Waker>);

impl Wake for Contained {
    fn wake(self: Arc<Self>) {
        let _ = catch_unwind(AssertUnwindSafe(|| {
            self.0.iter().for_each(Waker::wake_by_ref)
        }));
    }
}

impl Drop for Contained {
    fn drop(&mut self) {
        let _ = catch_unwind(AssertUnwindSafe(|| drop(self.0.take())));
    }
}
