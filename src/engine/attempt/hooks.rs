//! The user's code that an attempt leaves to run after it, outside any transaction.

use std::any::Any;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::engine::objects::Alarm;

/// The payload of a caught panic.
pub(crate) type Panic = Box<dyn Any + Send>;

pub(crate) enum Hook {
    OnCommit(Box<dyn FnOnce()>),
    OnAbort(Box<dyn FnOnce()>),
}

#[derive(Default)]
pub(crate) struct Hooks {
    pub(super) registered: Vec<Hook>,
    /// Things that are only to be dropped. Their destructors may run transactions.
    pub(super) abandoned: Vec<Box<dyn Any>>,
    pub(super) alarms: Vec<Alarm>,
    /// A panic to pass on to the caller.
    panic: Option<Panic>,
}

impl Hooks {
    /// Keeps `panic` for the caller if it is the first. Any other is dropped after the hooks.
    pub(super) fn keep_panic(&mut self, panic: Panic) {
        match self.panic {
            None => self.panic = Some(panic),
            Some(_) => self.abandoned.push(panic),
        }
    }

    /// Runs `code`, and keeps its panic if it is the first.
    fn contain(&mut self, code: impl FnOnce()) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(code)) {
            self.keep_panic(panic);
        }
    }

    #[cold]
    pub(super) fn ring_alarms(&mut self) {
        for alarm in mem::take(&mut self.alarms) {
            self.contain(|| alarm.ring());
        }
    }

    /// Runs every hook that applies, whichever of them panic. Then it resumes the first panic.
    #[cold]
    pub(super) fn run(&mut self, committed: bool) {
        for hook in mem::take(&mut self.registered) {
            self.contain(|| match hook {
                Hook::OnCommit(hook) if committed => hook(),
                Hook::OnAbort(hook) if !committed => hook(),
                other => drop(other),
            });
        }
        while !self.abandoned.is_empty() {
            for thing in mem::take(&mut self.abandoned) {
                self.contain(|| drop(thing));
            }
        }
        if let Some(panic) = self.panic.take() {
            std::panic::resume_unwind(panic);
        }
    }
}
