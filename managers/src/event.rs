//! The notifications of the thesis's section 4.4.1.

use std::ops::BitOr;

/// How a transaction opens a variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Read-only, until the attempt ends.
    Read,
    /// Read-only, until it is released.
    Temporary,
    /// Read-write.
    #[default]
    Write,
}

/// Something that happened to the manager's own transaction.
///
/// Every attempt starts with `Begin` and, unless it panics, ends with one of `Committed`,
/// `CommitFailed` and `SelfAborted`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Event {
    /// An attempt begins. It is its transaction's first if
    /// [`Contender::aborts`](crate::Contender::aborts) is zero.
    Begin,
    /// The attempt committed.
    Committed,
    /// The attempt was aborted by an enemy, or something that it read has changed.
    CommitFailed,
    /// The attempt gave up, on the word of its manager or its closure.
    SelfAborted,
    /// The attempt is about to open a variable.
    Opening(Access),
    /// The attempt opened a variable.
    Opened(Access),
    /// The attempt could not open a variable, and will not commit.
    OpenFailed(Access),
    /// The variable just opened was last opened by this attempt in another way. Follows `Opened`.
    Changed {
        /// The earlier access.
        from: Access,
        /// The new access.
        to: Access,
    },
}

/// A set of kinds of [`Event`], joined with `|`.
///
/// ```
/// use dstm_managers::{Event, Interests};
///
/// let interests = Interests::BEGIN | Interests::ABORTS;
/// assert!(interests.wants(Event::CommitFailed));
/// assert!(!interests.wants(Event::Committed));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Interests(u8);

impl Interests {
    /// No event.
    pub const NONE: Self = Self(0);
    /// `Begin`.
    pub const BEGIN: Self = Self(1);
    /// `Committed`.
    pub const COMMITS: Self = Self(1 << 1);
    /// `CommitFailed` and `SelfAborted`.
    pub const ABORTS: Self = Self(1 << 2);
    /// `Opening`.
    pub const OPENING: Self = Self(1 << 3);
    /// `Opened` and `OpenFailed`.
    pub const OPENS: Self = Self(1 << 4);
    /// `Changed`, for which the engine keeps a table of the variables that are open. It then also
    /// counts [`Contender::reopened`](crate::Contender::reopened).
    pub const CHANGES: Self = Self(1 << 5);
    /// Every event.
    pub const ALL: Self = Self(u8::MAX);

    /// Whether the two sets share a kind of event.
    #[inline]
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether `event` is in the set.
    #[inline]
    pub const fn wants(self, event: Event) -> bool {
        self.intersects(match event {
            Event::Begin => Self::BEGIN,
            Event::Committed => Self::COMMITS,
            Event::CommitFailed | Event::SelfAborted => Self::ABORTS,
            Event::Opening(_) => Self::OPENING,
            Event::Opened(_) | Event::OpenFailed(_) => Self::OPENS,
            Event::Changed { .. } => Self::CHANGES,
        })
    }
}

impl BitOr for Interests {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
