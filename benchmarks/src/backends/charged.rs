//! Charging a simulated thread for its manager's work, which the simulator cannot see: it uses no atomics.

use dstm::managers::{AnyManager, Conflict, ContentionManager, Decision, Event, Host, Interests};

/// A manager whose every call costs virtual time, together with the engine's slow path that leads to it.
#[derive(Clone)]
pub struct Charged(pub AnyManager);

impl ContentionManager for Charged {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        dstm_simulator::call();
        self.0.resolve(conflict, host)
    }

    fn interests(&self) -> Interests {
        self.0.interests()
    }

    fn notify(&mut self, event: Event, host: &mut dyn Host) {
        dstm_simulator::call();
        self.0.notify(event, host);
    }
}
