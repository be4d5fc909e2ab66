//! Each thread's count of its work, and the check that no item was lost or invented.

/// What one thread did.
#[derive(Default)]
pub(super) struct Tally {
    /// Successful calls that ended before the stop.
    pub done: u64,
    pub timeouts: u64,
    /// What it gave less what it got, wrapping. Over all threads this comes to zero.
    balance: u64,
}

impl Tally {
    pub(super) fn gave(&mut self, item: u64) {
        self.balance = self.balance.wrapping_add(item);
    }

    pub(super) fn got(&mut self, item: u64) {
        self.balance = self.balance.wrapping_sub(item);
    }

    pub(super) fn audit(tallies: &[Self]) -> anyhow::Result<()> {
        let balances = tallies.iter().map(|tally| tally.balance);
        let balanced = balances.fold(0, u64::wrapping_add) == 0;
        anyhow::ensure!(balanced, "the items received are not the items sent");
        Ok(())
    }

    pub(super) fn success(tallies: &[Self]) -> f64 {
        let done: u64 = tallies.iter().map(|tally| tally.done).sum();
        let timeouts: u64 = tallies.iter().map(|tally| tally.timeouts).sum();
        done as f64 / (done + timeouts).max(1) as f64
    }

    pub(super) fn fairness(tallies: &[Self]) -> f64 {
        crate::harness::fairness(tallies.iter().map(|tally| tally.done))
    }
}
