//! The same programs, built once on each of the other crates and once on `dstm::compat`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dstm::compat::{TVar, Transaction, TransactionControl};

use crate::common::{first_time, on_another_thread, rival, watchdog};

mod on_stm {
    include!("programs/for_stm.rs");
}

mod on_fast_stm {
    include!("programs/for_fast_stm.rs");
}

mod as_stm {
    use dstm::compat as stm;
    include!("programs/for_stm.rs");
}

mod as_fast_stm {
    use dstm::compat as fast_stm;
    include!("programs/for_fast_stm.rs");
}

#[test]
fn a_program_for_stm_gives_the_same_results() {
    watchdog(|| assert_eq!(as_stm::run(), on_stm::run()));
}

#[test]
fn a_program_for_fast_stm_gives_the_same_results() {
    watchdog(|| assert_eq!(as_fast_stm::run(), on_fast_stm::run()));
}

#[test]
fn control_is_not_asked_about_conflicts() {
    let (number, mut first) = (TVar::new(0), first_time());
    let control = |_| -> TransactionControl { panic!("asked") };
    let result = Transaction::with_control(control, |tx| {
        tx.write(&number, 1)?;
        if first() {
            rival(|tx| number.read(tx));
        }
        tx.read(&number)
    });
    assert_eq!(result, Some(1));
}

/// Counts its clones, and through the `Arc` how many of it are alive.
struct Counted(u32, Arc<AtomicUsize>);

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.1.fetch_add(1, Relaxed);
        Self(self.0, Arc::clone(&self.1))
    }
}

fn shared_number(variable: &TVar<u32>) -> u32 {
    *variable.read_ref_atomic().downcast_ref().unwrap()
}

#[test]
fn read_ref_atomic_clones_once_for_each_version() {
    let clones = Arc::default();
    let variable = TVar::new(Counted(0, Arc::clone(&clones)));
    for version in 0..5 {
        let copy = variable.read_ref_atomic();
        assert!(Arc::ptr_eq(&copy, &variable.read_ref_atomic()));
        assert!(Arc::ptr_eq(
            &copy,
            &on_another_thread(|| variable.read_ref_atomic())
        ));
        variable.write_atomic(Counted(version + 1, Arc::clone(&clones)));
        assert_eq!(copy.downcast_ref::<Counted>().unwrap().0, version);
        assert_eq!(clones.load(Relaxed), version as usize + 1);
    }
}

#[test]
fn read_ref_atomic_is_never_stale_after_a_write() {
    let variable = TVar::new(0);
    for round in 0..50 {
        // One thread's commits in a row can carry the same stamp.
        for (writes, number) in [(1, 4 * round + 1), (1, 4 * round + 2), (2, 4 * round + 3)] {
            (0..writes)
                .rev()
                .for_each(|left| variable.write_atomic(number + left));
            assert_eq!(shared_number(&variable), number);
        }
        rival(|tx| variable.write(tx, 4 * round));
        assert_eq!(shared_number(&variable), 4 * round);
    }
}

#[test]
fn read_ref_atomic_is_current_before_the_writer_has_dropped_the_old_copy() {
    let (variable, seen) = (TVar::new(0), Arc::new(AtomicUsize::new(0)));
    for number in 1..5 {
        dstm::atomically(|tx| {
            variable.write(tx, number)?;
            assert_eq!(on_another_thread(|| shared_number(&variable)), number - 1);
            let (variable, seen) = (variable.clone(), Arc::clone(&seen));
            tx.on_commit(move || seen.store(shared_number(&variable) as usize, Relaxed));
            Ok(())
        });
        assert_eq!(seen.load(Relaxed), number as usize);
    }
}

#[test]
fn the_shared_copy_goes_with_the_next_commit_or_with_the_variable() {
    watchdog(|| {
        let variable = TVar::new(0);
        let copy = Arc::downgrade(&variable.read_ref_atomic());
        let aborted = dstm::atomically_with_err::<(), _>(|tx| dstm::abort(variable.write(tx, 1)?));
        assert_eq!((aborted, copy.strong_count()), (Err(()), 1));
        variable.write_atomic(1);
        assert_eq!(copy.strong_count(), 0);

        let copy = Arc::downgrade(&variable.read_ref_atomic());
        assert_eq!(copy.strong_count(), 1);
        drop(variable);
        // Another test's transaction may hold the variable's memory back for a moment.
        while copy.strong_count() > 0 {
            dstm::collect();
        }
    });
}
