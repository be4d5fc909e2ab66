//! Weak handles, ids, and `Debug` on cycles.

use std::collections::HashMap;
use std::sync::{Arc, Barrier};
use std::thread;

use dstm::collections::{TMap, TQueue};
use dstm::{TVar, WeakTVar, atomically, collect};

use crate::common::watchdog;

#[test]
fn a_weak_handle_reaches_the_variable_until_its_last_handle_goes() {
    let value = Arc::new(());
    let variable = TVar::new(Some(Arc::clone(&value)));
    let weak = TVar::downgrade(&variable);
    let second = weak.clone().upgrade().unwrap();
    drop(variable);
    atomically(|tx| second.write(tx, Some(Arc::clone(&value))));
    assert!(weak.upgrade().unwrap().read_atomic().is_some());
    drop(second);
    assert!(weak.upgrade().is_none());
    watchdog(move || {
        while Arc::strong_count(&value) > 1 {
            collect();
        }
    });
}

#[test]
fn an_upgrade_that_races_with_the_last_drop_gets_the_value_or_nothing() {
    watchdog(|| {
        for round in 0..300 {
            let (variable, start) = (TVar::new(round.to_string()), Barrier::new(2));
            let weak = TVar::downgrade(&variable);
            thread::scope(|scope| {
                scope.spawn(|| (start.wait(), drop(variable)));
                start.wait();
                if let Some(strong) = weak.upgrade() {
                    assert_eq!(strong.read_atomic(), round.to_string());
                }
            });
            assert!(weak.upgrade().is_none());
        }
    });
}

#[test]
fn an_id_is_not_used_again_while_a_weak_handle_has_it() {
    let mut seen: HashMap<_, WeakTVar<u8>> = HashMap::new();
    for _ in 0..1000 {
        let variable = TVar::new(0);
        let earlier = seen.insert(TVar::id(&variable), TVar::downgrade(&variable));
        assert!(earlier.is_none());
    }
    assert!(seen.iter().all(|(&id, weak)| weak.id() == Some(id)));
}

#[derive(Clone, Debug)]
#[allow(dead_code, reason = "`Debug` reads the fields")]
enum Link {
    End,
    Variable(TVar<Link>),
    Map(TMap<u8, Link>),
    Queue(TQueue<Link>),
}

#[test]
fn debug_ends_on_a_cycle() {
    let variable = TVar::new(Link::End);
    variable.write_atomic(Link::Variable(variable.clone()));
    assert_eq!(format!("{variable:?}"), "TVar { value: Variable(..) }");
    variable.write_atomic(Link::End);

    let (map, queue) = (TMap::new(), TQueue::new());
    atomically(|tx| {
        map.insert(tx, 1, Link::Queue(queue.clone()))?;
        queue.push(tx, Link::Map(map.clone()))
    });
    assert_eq!(format!("{map:?}"), "{1: Queue([Map(..)])}");
    atomically(|tx| queue.clear(tx));
}

#[test]
fn debug_shows_a_variable_each_time_that_it_is_not_inside_itself() {
    let shared = TVar::new(1);
    assert_eq!(
        format!("{:?}", TVar::new([shared.clone(), shared])),
        "TVar { value: [TVar { value: 1 }, TVar { value: 1 }] }"
    );
}
