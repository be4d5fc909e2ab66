//! Nothing is dropped or reused while an attempt can see it.

use std::any::Any;
use std::hint::black_box;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dstm::managers::{Conflict, ContentionManager, Decision, Host};
use dstm::{Stm, TVar, atomically, collect, guard, optionally, snapshot};

use crate::allocator::left_by;
use crate::common::{on_another_thread, while_stalled};
use crate::{OnDrop, alone, assert_eventually_unshared, eventually};

#[test]
fn a_value_outlives_the_attempts_that_can_see_it() {
    alone(|| {
        let token = Arc::new(());
        let variable = TVar::new(Some(Arc::clone(&token)));
        while_stalled(
            &Stm::default(),
            |tx| variable.get(tx).map(drop),
            || {
                variable.write_atomic(None);
                collect();
                assert_eq!(Arc::strong_count(&token), 2);
            },
        );
        collect();
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn the_memory_of_a_plain_value_is_not_reused_under_a_borrow() {
    alone(|| {
        let number = TVar::new(0);
        atomically(|tx| {
            let lent = number.get(tx)?;
            on_another_thread(|| (1..5_000).for_each(|value| number.write_atomic(value)));
            assert_eq!(*black_box(lent), 0);
            Ok(())
        });
    });
}

#[test]
fn a_borrow_outlives_a_wait_for_an_enemy() {
    #[derive(Clone)]
    struct WaitOnce;
    impl ContentionManager for WaitOnce {
        fn resolve(&mut self, conflict: &Conflict, _: &mut dyn Host) -> Decision {
            match conflict.tries {
                0 => Decision::Wait(Duration::ZERO),
                1 => Decision::BackOff(Duration::ZERO),
                _ => Decision::AbortEnemy,
            }
        }
    }

    alone(|| {
        let token = Arc::new(());
        let variable = TVar::new(Some(Arc::clone(&token)));
        Stm::builder().manager(WaitOnce).build().atomically(|tx| {
            variable.get(tx)?;
            on_another_thread(|| (variable.write_atomic(None), collect()));
            // An attempt that had read nothing would give up its reservation as it backs off.
            for _ in 0..3 {
                let contested = TVar::new(0);
                let wait = || contested.read(tx);
                while_stalled(Stm::global(), |tx| contested.write(tx, 1), wait)?;
                on_another_thread(collect);
            }
            assert_eq!(Arc::strong_count(&token), 2);
            Ok(())
        });
    });
}

/// Has a destructor at the end of a chain of `links` variables drop one that an attempt has just
/// read. The chain was let go before the attempt began, and the variable must not count as dead since then.
fn drop_under_a_reader(links: usize) {
    let token = Arc::new(());
    let inner = TVar::new(Arc::clone(&token));
    let ((read, has_read), (dropped, was_dropped)) = (mpsc::channel(), mpsc::channel());
    let (start, started) = mpsc::channel::<TVar<Arc<()>>>();
    let reader = thread::spawn(move || {
        let mut handle = started.recv().ok();
        atomically(|tx| {
            let lent = handle.take().unwrap().get(tx)?;
            read.send(()).unwrap();
            was_dropped.recv().unwrap();
            Ok(Arc::strong_count(lent))
        })
    });
    let last: Box<dyn Any + Send + Sync> = Box::new(OnDrop::new(move || {
        start.send(inner.clone()).unwrap();
        has_read.recv().unwrap();
    }));
    drop((0..links).fold(last, |next, _| Box::new(TVar::new(next))));
    collect();
    dropped.send(()).unwrap();
    assert_eq!(reader.join().unwrap(), 2, "{links} links");
}

#[test]
fn a_variable_that_a_destructor_drops_outlives_an_attempt_that_read_it() {
    alone(|| (1..10).for_each(drop_under_a_reader));
}

#[test]
fn a_snapshot_holds_the_value_that_it_first_saw_in_a_newer_variable_and_no_later_one() {
    alone(|| {
        let [first, second, third] = [1, 2, 3].map(Arc::new);
        snapshot(|tx| {
            let newer = on_another_thread(|| TVar::new(Arc::clone(&first)));
            let seen = newer.get(tx)?;
            on_another_thread(|| {
                newer.write_atomic(Arc::clone(&second));
                newer.write_atomic(Arc::clone(&third));
                collect();
            });
            assert_eq!([&first, &second].map(Arc::strong_count), [2, 1]);
            assert_eq!((**seen, **newer.get(tx)?), (1, 1));
            Ok(())
        });
        [first, third].iter().for_each(assert_eventually_unshared);
    });
}

#[test]
fn a_snapshot_holds_a_newer_variable_whose_last_handle_goes() {
    alone(|| {
        let token = Arc::new(7);
        snapshot(|tx| {
            let newer = on_another_thread(|| TVar::new(Arc::clone(&token)));
            let seen = newer.get(tx)?;
            on_another_thread(|| (drop(newer), collect()));
            assert_eq!(Arc::strong_count(&token), 2);
            assert_eq!(**seen, 7);
            Ok(())
        });
        assert_eventually_unshared(&token);
    });
}

/// Takes a type that no locator has room for through every way in which a value comes and goes.
fn assert_boxed_values_behave<T: Clone + Send + Sync + 'static>(
    make: fn(Arc<u32>) -> T,
    number: fn(&T) -> u32,
) {
    let tokens = [0, 1, 2, 3].map(Arc::new);
    let value = |index: usize| make(Arc::clone(&tokens[index]));
    let counts = || tokens.each_ref().map(|token| Arc::strong_count(token) - 1);
    let variable = TVar::new(value(0));
    atomically(|tx| {
        let lent = variable.get(tx)?;
        on_another_thread(|| (variable.write_atomic(value(1)), collect()));
        assert!(std::ptr::from_ref(lent).is_aligned());
        assert_eq!((number(lent), counts()), (0, [1, 1, 0, 0]));
        Ok(())
    });
    collect();
    atomically(|tx| {
        variable.write(tx, value(2))?;
        variable.modify(tx, |old| old)?;
        optionally(tx, |tx| variable.write(tx, value(0)).and(guard(false)))?;
        assert!(std::ptr::from_mut(variable.get_mut(tx)?).is_aligned());
        assert_eq!(number(&variable.replace(tx, value(3))?), 2);
        Ok(())
    });
    assert_eq!(
        (number(&variable.read_atomic()), counts()[..3].to_vec()),
        (3, vec![0; 3])
    );
    drop(variable);
    assert_eq!(counts(), [0; 4]);
}

#[test]
fn large_and_over_aligned_values_are_kept_and_dropped_like_any_other() {
    #[derive(Clone)]
    #[repr(align(128))]
    struct Aligned(Arc<u32>);

    alone(|| {
        assert_boxed_values_behave(|token| (token, [0u8; 4_000]), |large| *large.0);
        assert_boxed_values_behave(Aligned, |aligned| *aligned.0);
    });
}

#[test]
fn a_value_outlives_a_read_atomic_that_has_stalled_in_its_clone() {
    struct Stalling(Option<Box<dyn Fn() + Send + Sync>>, Arc<()>);
    impl Clone for Stalling {
        fn clone(&self) -> Self {
            let token = Arc::downgrade(&self.1);
            self.0.iter().for_each(|stall| stall());
            Self(None, token.upgrade().expect("the value is alive"))
        }
    }

    alone(|| {
        let variable = TVar::new(Stalling(None, Arc::default()));
        let handle = variable.clone();
        let replace = move || {
            // The reader comes to look stalled, and the writer to take its shortest path.
            (0..10).for_each(|_| snapshot(|_| Ok(())));
            collect();
            atomically(|_| Ok(()));
            atomically(|tx| handle.write(tx, Stalling(None, Arc::default())));
        };
        let (token, stall) = (Arc::new(()), move || on_another_thread(&replace));
        let weak = Arc::downgrade(&token);
        variable.write_atomic(Stalling(Some(Box::new(stall)), token));
        variable.read_atomic();
        assert!(eventually(|| weak.strong_count() == 0));
    });
}

/// The reader may have loaded a pointer to any of them, and be about to look at its stamp.
#[test]
fn free_locators_go_back_to_the_allocator_only_when_older_readers_have_ended() {
    const VARIABLES: usize = 50_000;
    const LOCATOR: usize = 24;
    alone(|| {
        let churn = || {
            on_another_thread(|| drop(Vec::from_iter((0..VARIABLES).map(TVar::new))));
            collect();
        };
        let afterwards = left_by(|| {
            let meanwhile = while_stalled(Stm::global(), |_| Ok(()), || left_by(churn));
            assert!(meanwhile > VARIABLES * LOCATOR / 2, "{meanwhile} bytes");
            collect();
        });
        assert!(afterwards < VARIABLES * LOCATOR / 10, "{afterwards} bytes");
    });
}
