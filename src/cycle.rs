//! Ending `Debug` on a structure that contains itself.

use std::cell::RefCell;
use std::fmt;

use crate::TVarId;

thread_local! {
    /// The variables and collections that the thread is in the middle of showing.
    static SHOWING: RefCell<Vec<TVarId>> = const { RefCell::new(Vec::new()) };
}

/// Calls `show`, unless the thread is showing `id` already. Then it writes `..` instead.
pub(crate) fn show_once(
    id: TVarId,
    formatter: &mut fmt::Formatter<'_>,
    show: impl FnOnce(&mut fmt::Formatter<'_>) -> fmt::Result,
) -> fmt::Result {
    struct Showing(TVarId);
    impl Drop for Showing {
        fn drop(&mut self) {
            let _ = SHOWING.try_with(|ids| {
                let ids = &mut *ids.borrow_mut();
                ids.iter()
                    .rposition(|&id| id == self.0)
                    .map(|index| ids.remove(index))
            });
        }
    }

    if SHOWING.try_with(|ids| ids.borrow().contains(&id)) == Ok(true) {
        return formatter.write_str("..");
    }
    let _ = SHOWING.try_with(|ids| ids.borrow_mut().push(id));
    let _showing = Showing(id);
    show(formatter)
}
