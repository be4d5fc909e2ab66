//! Cancelled nodes are removed from the middle of a list.

use std::time::Duration;

use super::Party;
use crate::dual::TakeError;
use crate::dual::raw::{DualList, Patience, Side};
use crate::testing::freeze_after;

#[test]
fn cancelled_nodes_do_not_pile_up_around_patient_waiters() {
    const SHORT: usize = 100;
    for new in [DualList::fifo, DualList::lifo] {
        for patient in [0, 1] {
            let list = new();
            let join = || Party::arrive(&list, Side::Consumer, 0);
            let waiters: Vec<_> = (0..patient).map(|_| join()).collect();
            // Each is cancelled with a newer one behind it, so never at either end of the list.
            let mut newest = join();
            for _ in 0..1000 {
                assert_eq!(std::mem::replace(&mut newest, join()).leave(), None);
            }
            let poll = list.take(Patience::of(Duration::from_nanos(1)));
            assert_eq!(poll, Err(TakeError::Timeout));
            assert!(newest.is_waiting() && waiters.iter().all(Party::is_waiting));
            // Closing walks the whole list, so its atomic steps measure the length.
            let ((), unfinished) = freeze_after(SHORT, || list.close(), || ());
            assert_eq!(unfinished, None, "the list has grown");
        }
    }
}
