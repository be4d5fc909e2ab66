//! Reading with no `tx`, for `Debug` and `Serialize`.

use crate::TVar;

/// Shows a committed value, inside a transaction or not.
///
/// The calls that `look` makes in turn see the same moment as this one.
pub(super) fn view<T, R>(variable: &TVar<T>, look: impl FnOnce(&T) -> R) -> R {
    variable.0.with_snapshot(look)
}
