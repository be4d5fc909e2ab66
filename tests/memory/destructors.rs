//! Each value is dropped once, outside any transaction, when nobody can see it.

use std::sync::{Arc, mpsc};
use std::thread;

use dstm::{Stm, TVar, atomically, collect, guard, optionally, retry};

use crate::common::{await_retries, first_time, on_another_thread, rival};
use crate::{OnDrop, alone};

#[test]
fn every_value_is_dropped_once_whatever_became_of_its_attempt() {
    alone(|| {
        let token = Arc::new(());
        let (variable, mut first) = (TVar::new(Arc::clone(&token)), first_time());
        atomically(|tx| {
            variable.get_mut(tx)?;
            variable.write(tx, Arc::clone(&token))?;
            optionally(tx, |tx| {
                variable
                    .write(tx, Arc::clone(&token))
                    .and_then(|()| retry::<()>())
            })?;
            if first() {
                rival(|tx| variable.write(tx, Arc::clone(&token)));
            }
            variable.replace(tx, Arc::clone(&token)).map(drop)
        });
        collect();
        assert_eq!(Arc::strong_count(&token), 2);
        drop(variable);
        collect();
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

/// Runs `work` on another thread, and then `check` while that thread is alive and idle.
fn with_idle_thread(work: impl FnOnce() + Send, check: impl FnOnce()) {
    thread::scope(|scope| {
        let ((idle, is_idle), (_keep_idle, resume)) = (mpsc::channel(), mpsc::channel::<()>());
        scope.spawn(move || {
            work();
            let _ = (idle.send(()), resume.recv());
        });
        is_idle.recv().unwrap();
        check();
    });
}

#[test]
fn collect_reaches_the_garbage_of_idle_and_ended_threads() {
    alone(|| {
        let (token, variable) = (Arc::new(()), TVar::new(None));
        let overwrite = || {
            (0..1_000).for_each(|_| variable.write_atomic(Some(Arc::clone(&token))));
            variable.write_atomic(None);
        };
        on_another_thread(overwrite);
        with_idle_thread(overwrite, || {
            collect();
            assert_eq!(Arc::strong_count(&token), 1);
        });
    });
}

#[test]
fn a_sleeper_keeps_no_value_alive() {
    alone(|| {
        let (stm, token, flag) = (Stm::default(), Arc::new(()), TVar::new(false));
        thread::scope(|scope| {
            scope.spawn(|| stm.atomically(|tx| guard(flag.read(tx)?)));
            await_retries(&stm, 1);
            drop(TVar::new(Arc::clone(&token)));
            // The sleeper may still be on its way to sleep.
            while Arc::strong_count(&token) > 1 {
                collect();
            }
            flag.write_atomic(true);
        });
        assert_eq!(stm.stats().aborts, 1, "it woke without cause");
    });
}

#[test]
fn collect_reaches_what_an_idle_threads_destructors_let_go() {
    alone(|| {
        let (outer, inner) = (Arc::new(()), Arc::new(()));
        let drop_outer = || {
            drop(TVar::new((outer.clone(), TVar::new(inner.clone()))));
            while Arc::strong_count(&outer) > 1 {
                drop(TVar::new(()));
            }
        };
        with_idle_thread(drop_outer, || {
            collect();
            assert_eq!(Arc::strong_count(&inner), 1);
        });
    });
}

#[test]
fn a_destructor_can_run_transactions_however_its_value_was_let_go() {
    alone(|| {
        let (drops, mut made) = (TVar::new(0), 0);
        let mut counted = || {
            made += 1;
            let drops = drops.clone();
            OnDrop::new(move || {
                atomically(|tx| drops.modify(tx, |count| count + 1));
                collect();
            })
        };
        let variable = TVar::new(counted());
        for round in 0..300 {
            let mut first = first_time();
            drop(atomically(|tx| {
                variable.write(tx, counted())?;
                variable.write(tx, counted())?;
                drop(TVar::new(counted()));
                if round % 100 == 0 && first() {
                    rival(|tx| variable.get(tx).map(drop));
                    assert!(variable.write(tx, counted()).is_err());
                }
                Ok(counted())
            }));
        }
        drop(variable);
        collect();
        assert_eq!(drops.read_atomic(), made);
    });
}

#[test]
fn collect_also_drops_what_its_destructors_replace() {
    alone(|| {
        let token = Arc::new(());
        // More than a batch, so that the destructor's own transaction passes them on.
        let holders = [(); 100].map(|()| TVar::new(Some(Arc::clone(&token))));
        let emptied = holders.clone();
        let trigger = TVar::new(Some(OnDrop::new(move || {
            atomically(|tx| emptied.iter().try_for_each(|each| each.write(tx, None)));
        })));
        trigger.write_atomic(None);
        collect();
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn a_destructors_panic_does_not_come_out_of_a_commit_and_loses_no_other_garbage() {
    alone(|| {
        let token = Arc::new(());
        let bomb = TVar::new(Some(OnDrop::new(|| panic!("from drop"))));
        let bystanders = [(); 2].map(|()| TVar::new(Some(Arc::clone(&token))));
        atomically(|tx| {
            bystanders[0].write(tx, None)?;
            bomb.write(tx, None)?;
            bystanders[1].write(tx, None)
        });
        assert_eq!(Arc::strong_count(&token), 1);
        drop(TVar::new((
            OnDrop::new(|| panic!("from drop")),
            Arc::clone(&token),
        )));
        assert_eq!(Arc::strong_count(&token), 1);
    });
}

#[test]
fn a_chain_of_a_million_variables_goes_without_recursion_or_an_epoch_a_link() {
    struct Link(
        #[expect(dead_code, reason = "it is only dropped")] Option<Box<TVar<Link>>>,
        Option<Arc<()>>,
    );

    alone(|| {
        let token = Arc::new(());
        let last = TVar::new(Link(None, Some(Arc::clone(&token))));
        let first =
            (0..1_000_000).fold(last, |next, _| TVar::new(Link(Some(Box::new(next)), None)));
        assert!(atomically(|tx| Ok(first.get(tx)?.1.is_none())));
        drop(first);
        // Each of these lets an epoch or so pass.
        let other = TVar::new(String::new());
        (0..2_000).for_each(|_| other.write_atomic(String::new()));
        assert_eq!(Arc::strong_count(&token), 1);
    });
}
