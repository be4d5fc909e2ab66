//! The question that a manager is asked, and its answers.

use std::time::Duration;

use crate::{Access, Published};

/// An enemy stands between the manager's transaction and a variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// How the transaction wants the variable; `Read` too when it is validating a read.
    pub access: Access,
    /// The enemy, as it is now.
    pub enemy: Contender,
    /// How the enemy holds the variable.
    pub role: Role,
    /// How often the manager has already been asked about this attempt of this enemy, in this
    /// open. Zero marks a new conflict.
    pub tries: u32,
    /// How long the transaction has waited over those tries.
    pub waited: Duration,
    /// How much of that wait has passed since the enemy last opened a variable.
    pub stalled: Duration,
    /// How often the manager has already been asked in this open, about any enemy.
    pub open_tries: u32,
    /// How long the transaction has waited in this open, for any enemy.
    pub open_waited: Duration,
}

/// How an enemy holds a variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// It has acquired the variable for writing.
    #[default]
    Owner,
    /// It is a visible reader.
    Reader,
    /// It is a visible reader that has been aborted repeatedly, and asks to be treated as an owner.
    StarvingReader,
}

/// A view of a running transaction. The fields are read one by one, so they may differ in age.
///
/// A transaction lasts through the attempts that conflicts abort. It ends when it commits, and
/// when its closure retries, restarts or aborts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contender {
    /// Tells its thread from every other live one.
    pub thread: u64,
    /// Counts the thread's transactions.
    pub transaction: u64,
    /// Its thread's base priority, which the engine keeps at one or more.
    pub base_priority: u32,
    /// How many opens have succeeded, over all its attempts.
    pub opened: u64,
    /// How many of those were of a variable that the same attempt had opened before. The engine
    /// counts them only if its manager asks for [`Interests::CHANGES`](crate::Interests::CHANGES).
    pub reopened: u64,
    /// How many of its attempts have been aborted.
    pub aborts: u32,
    /// How long the longest aborted attempt ran, waits apart. A first attempt is not timed.
    pub longest_attempt: Duration,
    /// The points that transactions blocked by it have given to it.
    pub momentum: u64,
    /// Whether its manager has flagged it as blocked in its present conflict.
    pub blocked: bool,
    /// Whether an enemy has flagged it as defunct, and it has neither opened a variable nor
    /// consulted its manager since.
    pub defunct: bool,
    /// How many transactions are in its queue.
    pub waiters: u32,
    /// What its manager shows.
    pub published: Published,
}

/// A manager's answer to a [`Conflict`].
///
/// The engine does the waiting: it spins, then yields, then sleeps. Every wait ends early if the
/// waiter reaches its time limit, and all but a `Pause` if the waiter is itself aborted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Decision {
    /// Abort the enemy's attempt, and go on.
    AbortEnemy,
    /// Abort the own attempt, and run again.
    AbortSelf,
    /// Wait for the enemy's attempt to end, for at most this long.
    Wait(Duration),
    /// Keep away from the enemy's memory for this long, even if its attempt ends sooner. A
    /// backoff that is long enough to sleep through does look at the enemy between sleeps.
    BackOff(Duration),
    /// Join the enemy's queue and wait to be woken when its attempt ends, for at most this long.
    Enqueue(Duration),
    /// Wait for all of this time, whatever happens to either attempt meanwhile.
    Pause(Duration),
}
