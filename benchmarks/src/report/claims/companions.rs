//! The claims about locks and dual structures.

use super::finding::{Finding, ratio};
use crate::harness::Bound;
use crate::report::groups::group_by;
use crate::{dual, locks};

fn lock_rate(rows: &[locks::Row], lock: &str, threads: usize) -> Option<f64> {
    let row = rows
        .iter()
        .find(|row| row.lock == lock && row.threads == threads)?;
    Some(1e9 / row.service_ns)
}

/// One lock against another on the same threads.
fn duel(
    claim: &'static str,
    rows: &[locks::Row],
    [lock, rival]: [&str; 2],
    threads: usize,
    least: f64,
) -> Option<Finding> {
    let ratio = ratio(
        lock_rate(rows, lock, threads)?,
        lock_rate(rows, rival, threads)?,
    );
    Some(Finding::new(
        claim,
        format!("{threads} threads: {lock} against {rival}"),
        ratio,
        Bound::AtLeast(least),
    ))
}

/// The plain queue locks against TATAS, on the most threads.
pub fn queueing(rows: &[locks::Row]) -> Vec<Finding> {
    let threads = rows.iter().map(|row| row.threads).max().unwrap_or_default();
    let against_tatas = |lock| {
        duel(
            "Queue locks beat TATAS on many cores",
            rows,
            [lock, "tatas"],
            threads,
            1.0,
        )
    };
    ["mcs", "clh"]
        .into_iter()
        .filter_map(against_tatas)
        .collect()
}

/// Each time-published lock against the precise preemption-safe lock of its family, and against Handshaking.
pub fn preemption_safety(rows: &[locks::Row], threads: usize, load: bool) -> Vec<Finding> {
    let (matches, beats) = (
        "Time-published locks match preemption-safe ones",
        "Time-published locks beat Handshaking",
    );
    let duels = [
        (matches, ["mcs-tp", "smartq"], 0.8),
        (matches, ["clh-tp", "clh-pm"], 0.8),
        (beats, ["mcs-tp", "handshaking"], 1.0),
        (beats, ["clh-tp", "handshaking"], 1.0),
    ];
    let findings = duels
        .into_iter()
        .filter_map(|(claim, locks, least)| duel(claim, rows, locks, threads, least));
    findings
        .map(|finding| finding.labelled(if load { "with load, " } else { "" }))
        .collect()
}

/// Each time-published lock on `crowd` threads: against itself on `cores`, and against its plain twin.
pub fn preemption(rows: &[locks::Row], cores: usize, crowd: usize) -> Vec<Finding> {
    let rate = |lock, threads| lock_rate(rows, lock, threads);
    let compare = |lock, rival, threads, least| {
        Some(Finding::new(
            "Time-published locks survive preemption",
            format!("{lock} on {crowd} threads against {rival} on {threads}"),
            ratio(rate(lock, crowd)?, rate(rival, threads)?),
            Bound::AtLeast(least),
        ))
    };
    let findings = [("mcs-tp", "mcs"), ("clh-tp", "clh")].map(|(published, plain)| {
        [
            compare(published, published, cores, 0.5),
            compare(published, plain, crowd, 10.0),
        ]
    });
    findings.into_iter().flatten().flatten().collect()
}

/// The dual queue against the first contender of its experiment, whose consumers retry.
pub fn dual_queue(rows: &[dual::Row]) -> Vec<Finding> {
    let rows = rows.iter().filter(|row| row.experiment == "queue-rounds");
    let groups = group_by(rows, |row| &row.threads);
    let findings = groups.iter().filter_map(|(threads, rows)| {
        let ours = rows.iter().find(|row| row.contender == "dstm-dual-queue")?;
        Some(Finding::new(
            "Dual queues beat retrying ones",
            format!(
                "{threads} threads: {} against {}",
                ours.contender, rows[0].contender
            ),
            ratio(ours.per_second, rows[0].per_second),
            Bound::AtLeast(1.0),
        ))
    });
    findings.collect()
}
