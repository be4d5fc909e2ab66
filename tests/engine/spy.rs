//! A manager that the tests can script and question.

use std::sync::{Arc, Mutex};

use dstm::Stm;
use dstm::managers::{Conflict, Contender, ContentionManager, Decision, Event, Host, Interests};

type Script = dyn Fn(&Conflict, &mut dyn Host) -> Decision + Send + Sync;

/// Records all that it hears, and answers by a script.
#[derive(Clone)]
pub struct Spy {
    pub interests: Interests,
    script: Arc<Script>,
    pub events: Arc<Mutex<Vec<(Event, Contender)>>>,
    conflicts: Arc<Mutex<Vec<Conflict>>>,
}

impl Spy {
    pub fn answering(
        script: impl Fn(&Conflict, &mut dyn Host) -> Decision + Send + Sync + 'static,
    ) -> Self {
        let script = Arc::new(script);
        Self {
            interests: Interests::NONE,
            script,
            events: Arc::default(),
            conflicts: Arc::default(),
        }
    }

    pub fn hearing(interests: Interests) -> Self {
        Self {
            interests,
            ..Self::answering(|_, _| Decision::AbortEnemy)
        }
    }

    pub fn stm(&self) -> Stm {
        Stm::builder().manager(self.clone()).build()
    }

    pub fn events(&self) -> Vec<Event> {
        self.events
            .lock()
            .unwrap()
            .iter()
            .map(|&(event, _)| event)
            .collect()
    }

    pub fn conflicts(&self) -> Vec<Conflict> {
        self.conflicts.lock().unwrap().clone()
    }
}

impl ContentionManager for Spy {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        self.conflicts.lock().unwrap().push(*conflict);
        (self.script)(conflict, host)
    }

    fn interests(&self) -> Interests {
        self.interests
    }

    fn notify(&mut self, event: Event, host: &mut dyn Host) {
        self.events.lock().unwrap().push((event, host.me()));
    }
}
