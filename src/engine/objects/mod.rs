//! What threads share: variables, their locators and watchers, and the descriptors of attempts.

mod array;
mod descriptor;
mod handles;
mod kind;
mod locator;
mod profile;
mod single;
mod size_class;
mod sleep;
mod snapshot;
mod variable;
mod wait_queue;
mod watchers;

pub(crate) use array::{Array, claim_home};
pub(crate) use descriptor::{AttemptId, Descriptor, Status};
pub(crate) use kind::Kind;
pub(crate) use locator::{Block, Draft, LAST_STAMP, Locator};
pub(crate) use profile::nanoseconds;
pub(crate) use single::Single;
pub(crate) use size_class::SizeClass;
pub(crate) use sleep::Sleep;
pub(crate) use snapshot::Snapshot;
pub(crate) use variable::{Target, Variable, Version};
pub(crate) use wait_queue::{Alarm, WaitQueue, Waiter};
pub(crate) use watchers::{ReaderSlot, Stay};
