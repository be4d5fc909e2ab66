//! The profiler finds the variable that makes a shop's orders conflict, and a `TCounter` cures it.
//!
//! Run it with `cargo run --release --example find_hot_spot`.

use std::thread;

use dstm::collections::{TArray, TCounter};
use dstm::{Stm, StmResult, TVar, Transaction};

const CLERKS: usize = 4;
const ORDERS_EACH: usize = 50_000;
const SHELVES: usize = 10_000;

/// Takes orders from many shelves on several threads, and prints what they conflicted over.
fn sell(count_sale: impl Fn(&mut Transaction<'_>) -> StmResult<()> + Sync) {
    let (stm, stock) = (Stm::default(), TArray::from_fn(SHELVES, |_| 1_000));
    stock.set_label("stock");
    stm.start_profiling();
    thread::scope(|scope| {
        for clerk in 0..CLERKS {
            let (stm, stock, count_sale) = (&stm, &stock, &count_sale);
            scope.spawn(move || {
                for order in 0..ORDERS_EACH {
                    let shelf = (order * CLERKS + clerk) * 7_919 % SHELVES;
                    stm.atomically(|tx| {
                        count_sale(tx)?;
                        stock.modify(tx, shelf, |left| left - 1)
                    });
                }
            });
        }
    });
    println!("{:.3}", stm.profile());
}

fn main() {
    println!("Every order writes one variable:\n");
    let sales = TVar::new(0);
    sales.set_label("sales");
    sell(|tx| sales.modify(tx, |sales| sales + 1));
    assert_eq!(sales.read_atomic(), CLERKS * ORDERS_EACH);

    println!("Each thread adds to its own part of a counter:\n");
    let sales = TCounter::new(0);
    sales.set_label("sales");
    sell(|tx| sales.add(tx, 1));
    let sum = dstm::snapshot(|tx| sales.get(tx));
    assert_eq!(sum, (CLERKS * ORDERS_EACH) as i64);
}
