//! Kindergarten (thesis, sections 4.4.2 and 4.4.5), after Chandy and Misra's drinking philosophers.
//!
//! By default the list names threads, not transactions: otherwise a thread that runs one transaction
//! after another would never have to give a turn back. The thesis lets a transaction of low priority
//! give way without limit; by default the patience bounds that, so a stalled enemy cannot hold it up.

use std::time::Duration;

use crate::interval::nonzero;
use crate::{Conflict, Contender, ContentionManager, Decision, Host, draw};

/// Makes threads take turns. A transaction gives way to a thread once, by waiting and then
/// aborting itself, and aborts that thread's transaction when they meet again.
///
/// Between threads of different base priority, giving way earns the next turn only with
/// probability own / (own + enemy's).
///
/// ```
/// use dstm_managers::Kindergarten;
/// use std::time::Duration;
///
/// let manager = Kindergarten::default()
///     .with_interval(Duration::from_micros(2))
///     .with_tries(4);
/// ```
#[derive(Clone, Debug)]
pub struct Kindergarten {
    interval: Duration,
    tries: u32,
    patience: Duration,
    thesis: bool,
    /// The own thread and transaction, to which `rivals` belongs.
    keeper: (u64, u64),
    rivals: Vec<Rival>,
}

/// A thread to which the transaction has given way.
#[derive(Clone, Debug)]
struct Rival {
    thread: u64,
    /// Its transaction when they first met.
    transaction: u64,
    first_met: Duration,
    owes_turn: bool,
}

impl Default for Kindergarten {
    fn default() -> Self {
        Self {
            interval: Duration::from_micros(1),
            tries: 8,
            patience: Duration::from_millis(10),
            thesis: false,
            keeper: (0, 0),
            rivals: Vec::new(),
        }
    }
}

impl Kindergarten {
    /// Sets the length of each wait while giving way, 1 µs by default.
    ///
    /// # Panics
    ///
    /// If `interval` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_interval(mut self, interval: Duration) -> Self {
        self.interval = nonzero("Kindergarten's interval", interval);
        self
    }

    /// Sets how often a transaction waits before it aborts itself, 8 times by default.
    #[must_use]
    pub fn with_tries(mut self, tries: u32) -> Self {
        self.tries = tries;
        self
    }

    /// Sets how long after first giving way to a thread a transaction takes its turn, earned or
    /// not. The default is 10 ms.
    ///
    /// # Panics
    ///
    /// If `patience` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = nonzero("Kindergarten's patience", patience);
        self
    }

    /// Sets whether to follow the thesis's rules. A turn is then owed by a transaction and not by
    /// its thread, a wait lasts its whole length, and there is no patience. The interval and the
    /// tries are ours: the thesis gives neither.
    ///
    /// Two threads of base priority 1 follow the rule without priorities, and always earn their
    /// turn. Any other pair draws for it, and is obstruction-free with probability one.
    ///
    /// ```
    /// let manager = dstm_managers::Kindergarten::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.thesis = thesis;
        self
    }

    /// Whether it is the own turn. If not, records that the enemy has had one.
    fn take_turn(&mut self, enemy: &Contender, host: &mut dyn Host) -> bool {
        let me = host.me();
        if self.keeper != (me.thread, me.transaction) {
            self.keeper = (me.thread, me.transaction);
            self.rivals.clear();
        }
        let (now, thesis) = (host.now(), self.thesis);
        if thesis {
            // The thread's earlier transaction is over, and its debt with it.
            self.rivals.retain(|rival| {
                rival.thread != enemy.thread || rival.transaction == enemy.transaction
            });
        }
        let mut rivals = self.rivals.iter_mut();
        match rivals.find(|rival| rival.thread == enemy.thread) {
            Some(rival) => {
                let is_overdue = now.saturating_sub(rival.first_met) >= self.patience;
                if rival.owes_turn || (is_overdue && !thesis) {
                    return true;
                }
                rival.owes_turn = earns_turn(&me, enemy, thesis, host);
            }
            None => self.rivals.push(Rival {
                thread: enemy.thread,
                transaction: enemy.transaction,
                first_met: now,
                owes_turn: earns_turn(&me, enemy, thesis, host),
            }),
        }
        false
    }
}

/// Whether giving way earns the next turn. Equals alternate strictly, as without priorities;
/// under the thesis's rules, only those that have no priority set do.
fn earns_turn(me: &Contender, enemy: &Contender, thesis: bool, host: &mut dyn Host) -> bool {
    let own = f64::from(me.base_priority);
    (me.base_priority == enemy.base_priority && (!thesis || me.base_priority == 1))
        || draw::chance(host, own / (own + f64::from(enemy.base_priority)))
}

impl ContentionManager for Kindergarten {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        if conflict.tries == 0 && self.take_turn(&conflict.enemy, host) {
            Decision::AbortEnemy
        } else if conflict.tries >= self.tries {
            Decision::AbortSelf
        } else if self.thesis {
            Decision::Pause(self.interval)
        } else {
            Decision::Wait(self.interval)
        }
    }
}
