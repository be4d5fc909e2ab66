//! The conflict profiler: which variables make transactions wait and run again.
//!
//! Only the loser of a conflict records it, as an *incident*, so nothing is done while transactions
//! get along except to sign each write with its source line. The engine finds conflicts in untyped
//! code. So an incident is *named* by the next slow open of its variable, which knows the type; and
//! an attempt that runs again makes every open slow until then. A collection puts its own name on the
//! incidents that were named during one of its operations.

mod recorder;
mod sites;
mod table;

pub(crate) use recorder::{Recorder, namings};
pub(crate) use sites::{Site, SiteId};
pub(crate) use table::{Name, Row, Table};
