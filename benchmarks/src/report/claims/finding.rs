//! One test of one claim.

use serde::Serialize;

use crate::harness::Bound;

/// A ratio of two throughputs, beside what a claim needs it to be.
#[derive(Debug, Serialize)]
pub struct Finding {
    pub(super) claim: &'static str,
    pub(super) measure: String,
    pub(super) ratio: f64,
    pub(super) needs: String,
    pub(super) agrees: bool,
}

impl Finding {
    /// With `label` before its measure.
    pub fn labelled(mut self, label: &str) -> Self {
        self.measure.insert_str(0, label);
        self
    }

    pub(super) fn new(claim: &'static str, measure: String, ratio: f64, needs: Bound) -> Self {
        Self {
            claim,
            measure,
            ratio,
            needs: needs.to_string(),
            agrees: needs.holds(ratio),
        }
    }
}

/// A contender that got nothing done counts as having managed one.
pub(super) fn ratio(first: f64, second: f64) -> f64 {
    first / second.max(1.0)
}
