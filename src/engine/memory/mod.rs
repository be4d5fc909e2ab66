//! Reclamation: when a replaced locator or a dropped variable goes, and who disposes of it.
//!
//! There is one rule: garbage has *expired* once its life meets no reader's reservation. The rest
//! is about when to ask.
//!
//! | Garbage | Is judged |
//! | --- | --- |
//! | plain: no destructor, so nobody can tell when it goes | a page at a time, in the [`WriteLog`] |
//! | any other | by the [`Reclaimer`], before the call that made it returns; in batches if other threads are busy |
//! | whatever is left in a thread's backlog | by that thread, or within a few milliseconds by the [`helper`] |
//!
//! A reader may look at the header of a locator that has expired. So the [`Pool`] reuses a block at
//! once, but only as another locator, and frees it only when all older readers have ended.

mod backlog;
mod destructors;
mod garbage;
pub(crate) mod helper;
mod judge;
mod pool;
mod reclaimer;
pub(crate) mod sweep;
mod write_log;

pub(crate) use garbage::Garbage;
pub(crate) use pool::Pool;
pub(crate) use reclaimer::Reclaimer;
pub(crate) use write_log::{Write, WriteLog};
