//! The trait that every policy implements.

use crate::{Conflict, Decision, Event, Host, Interests};

/// A policy that decides who gives way when two transactions want the same variable.
///
/// Each thread works with its own clone of the value that was configured. A manager affects
/// progress only: no answer can break atomicity. To keep transactions obstruction-free, it must
/// answer [`Decision::AbortEnemy`] in the end if it keeps being asked about the same enemy.
///
/// Threads with different managers can meet on one variable, so an enemy may have published
/// nothing. Take time and random bits from the [`Host`], so that a test can stand in for the engine.
///
/// ```
/// use dstm_managers::{Conflict, ContentionManager, Decision, Host};
/// use std::time::Duration;
///
/// /// The transaction that has been aborted more often wins; the other waits up to 1 ms.
/// #[derive(Clone)]
/// struct Underdog;
///
/// impl ContentionManager for Underdog {
///     fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
///         if host.me().aborts > conflict.enemy.aborts || conflict.tries > 0 {
///             Decision::AbortEnemy
///         } else {
///             Decision::Wait(Duration::from_millis(1))
///         }
///     }
/// }
/// ```
pub trait ContentionManager: Clone + Send + Sync + 'static {
    /// Decides a conflict. After a wait, it is asked again if the enemy is still in the way.
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision;

    /// The events to pass to [`notify`](Self::notify); the others cost nothing. Asked once for
    /// each clone.
    ///
    /// Events about opens make every open leave the engine's fast path, whereas
    /// [`Contender::opened`](crate::Contender::opened) counts opens without any event.
    fn interests(&self) -> Interests {
        Interests::NONE
    }

    /// Hears an event that [`interests`](Self::interests) asked for.
    fn notify(&mut self, event: Event, host: &mut dyn Host) {
        let _ = (event, host);
    }
}
