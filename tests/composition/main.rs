//! Blocking, choice, errors, limits, hooks, futures and snapshots, each under every read mode.

#[path = "../common/transactions.rs"]
mod common;

mod blocking;
mod choice;
mod errors;
mod futures;
mod hooks;
mod limits;
mod snapshots;
mod stamps;
mod temporaries;
