//! The dual structures, through their public interface.

#![cfg(not(dstm_loom))]

mod allocator;
mod closing;
mod history;
mod items;
mod memory;
mod order;
mod support;
mod threads;
mod tickets;
#[path = "../common/watchdog.rs"]
mod watchdog;

use dstm::dual::{DualQueue, DualStack, TakeError, Ticket};
