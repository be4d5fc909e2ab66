//! A writer reuses a page of garbage on the word of another's survey, but never one that a reader holds.

use std::cell::Cell;
use std::hint::black_box;

use dstm::{StmResult, TVar, Transaction, atomically, snapshot};

use crate::common::on_another_thread;
use crate::{alone, beside_an_idle_thread};

const PAGE: u64 = 512;

thread_local!(static WHILE_CLONING: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) });

/// It has no destructor, so its old versions stay in the writer's pages.
struct Plain(u64);

impl Clone for Plain {
    fn clone(&self) -> Self {
        WHILE_CLONING.take().into_iter().for_each(|stall| stall());
        Self(black_box(self).0)
    }
}

fn fill_pages(pages: u64) {
    let other = TVar::new(Plain(0));
    (0..pages * PAGE).for_each(|_| atomically(|tx| other.write(tx, Plain(u64::MAX))));
}

/// Replaces the value and seals its page. Another thread surveys before the page comes round again.
/// A thread also surveys now and then of its own accord, which `earlier_pages` shifts.
fn replace_and_reuse(variable: &TVar<Plain>, earlier_pages: u64) {
    on_another_thread(|| {
        fill_pages(earlier_pages);
        atomically(|tx| variable.write(tx, Plain(0)));
        fill_pages(1);
        on_another_thread(|| fill_pages(4));
        fill_pages(3);
    });
}

fn assert_reader_is_safe(read: fn(&TVar<Plain>) -> u64) {
    alone(move || {
        for earlier_pages in 0..2 {
            let variable = TVar::new(Plain(7));
            // A survey that finds no reader says nothing of those that start later.
            beside_an_idle_thread(|| fill_pages(1), || fill_pages(2));
            let replaced = variable.clone();
            WHILE_CLONING.set(Some(Box::new(move || {
                replace_and_reuse(&replaced, earlier_pages)
            })));
            assert_eq!(read(&variable), 7);
            assert_eq!(variable.read_atomic().0, 0, "the reader stalled");
        }
    });
}

fn number(variable: &TVar<Plain>, tx: &mut Transaction<'_>) -> StmResult<u64> {
    Ok(variable.read(tx)?.0)
}

#[test]
fn an_attempt_keeps_its_version() {
    assert_reader_is_safe(|variable| atomically(|tx| number(variable, tx)));
}

#[test]
fn a_snapshot_keeps_its_version() {
    assert_reader_is_safe(|variable| snapshot(|tx| number(variable, tx)));
}

#[test]
fn a_single_read_keeps_its_version() {
    assert_reader_is_safe(|variable| variable.read_atomic().0);
}
