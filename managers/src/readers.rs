//! Which visible readers lose at once, under the managers that put writers first.

use crate::{Conflict, Role};

/// Whether the enemy is such a reader. In the thesis every reader is. Otherwise a starving one is
/// spared, since a long reader might never finish among short writers.
pub(crate) fn is_abortable_reader(conflict: &Conflict, thesis: bool) -> bool {
    conflict.role == Role::Reader || (thesis && conflict.role == Role::StarvingReader)
}
