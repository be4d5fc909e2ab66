//! The claims about contention managers.

use dstm::ReadMode;
use dstm::managers::Policy;

use super::finding::{Finding, ratio};
use crate::harness::Bound;
use crate::report::bars;
use crate::report::groups::group_by;
use crate::stm::{priorities, throughput};

fn is(name: &Option<String>, wanted: impl ToString) -> bool {
    *name == Some(wanted.to_string())
}

/// How far the managers differ on each of `threads`, and how near Polka comes to the best, within each workload and read
/// mode.
pub fn managers(rows: &[throughput::Row], threads: &[usize]) -> Vec<Finding> {
    let (mut ranges, mut polka) = (Vec::new(), Vec::new());
    for &count in threads {
        let rows = rows.iter().filter(|row| row.threads == count);
        let (mut gaps, mut standings) = (Vec::new(), Vec::new());
        for ((benchmark, mode), mut ranking) in group_by(rows, |row| {
            (&row.benchmark, row.read_mode.as_deref().unwrap_or_default())
        }) {
            ranking.sort_by(|first, second| second.ops_per_sec.total_cmp(&first.ops_per_sec));
            let compare = |first: &throughput::Row, second: &throughput::Row| {
                let [ours, theirs] = [first, second].map(throughput::Row::manager_name);
                let measure = format!("{benchmark}, {mode}: {ours} against {theirs}");
                (measure, ratio(first.ops_per_sec, second.ops_per_sec))
            };
            gaps.push(compare(ranking[0], ranking[ranking.len() - 1]));
            let own = ranking
                .iter()
                .find(|row| is(&row.manager, Policy::PolkaThesis));
            standings.extend(own.map(|own| compare(own, ranking[0])));
        }
        let claim = "Managers differ by 4x or more";
        ranges.extend(lowest_and_middle(claim, count, gaps, 4.0));
        let claim = "Polka is always near the top";
        polka.extend(lowest_and_middle(claim, count, standings, 0.75));
    }
    ranges.into_iter().chain(polka).collect()
}

/// Sums up a ratio for each workload by the one that least supports the claim, and the middle one.
fn lowest_and_middle(
    claim: &'static str,
    threads: usize,
    mut ratios: Vec<(String, f64)>,
    least: f64,
) -> [Finding; 2] {
    ratios.sort_by(|first, second| first.1.total_cmp(&second.1));
    [("lowest", 0), ("middle", (ratios.len() - 1) / 2)].map(|(rank, index)| {
        let (measure, ratio) = &ratios[index];
        let measure = format!("{threads} threads, {rank} workload, {measure}");
        Finding::new(claim, measure, *ratio, Bound::AtLeast(least))
    })
}

fn rate(rows: &[throughput::Row], benchmark: &str, manager: Policy, threads: usize) -> Option<f64> {
    let mut rows = rows
        .iter()
        .filter(|row| row.benchmark == benchmark && row.threads == threads);
    Some(rows.find(|row| is(&row.manager, manager))?.ops_per_sec)
}

/// Polka on `cores` against itself on one thread, on the two workloads for which the thesis finds almost no loss.
pub fn flat_lines(rows: &[throughput::Row], cores: usize) -> Vec<Finding> {
    let finding = |benchmark| {
        let rate = |threads| rate(rows, benchmark, Policy::PolkaThesis, threads);
        let measure = format!("{benchmark}: {cores} threads against one");
        let claim = "Polka stays flat in total conflict";
        Some(Finding::new(
            claim,
            measure,
            ratio(rate(cores)?, rate(1)?),
            Bound::AtLeast(0.75),
        ))
    };
    ["stack", "intset"]
        .into_iter()
        .filter_map(finding)
        .collect()
}

/// The best randomized Karma against the plain one, and Karmexp against Polka. A tenth counts as a livelock.
pub fn karma(rows: &[throughput::Row], threads: usize) -> Vec<Finding> {
    let randomized = rows
        .iter()
        .filter(|row| row.threads == threads && row.manager_name().contains("random"));
    let gains = group_by(randomized, |row| &row.benchmark)
        .into_iter()
        .filter_map(|(benchmark, variants)| {
            let best = variants
                .into_iter()
                .max_by(|first, second| first.ops_per_sec.total_cmp(&second.ops_per_sec))?;
            let measure = format!("{benchmark}: {} against karma-thesis", best.manager_name());
            Some((
                measure,
                ratio(
                    best.ops_per_sec,
                    rate(rows, benchmark, Policy::KarmaThesis, threads)?,
                ),
            ))
        });
    let gains = lowest_and_middle(
        "Some randomization always helps Karma",
        threads,
        gains.collect(),
        1.0,
    );
    let [karmexp, polka] = [Policy::KarmexpThesis, Policy::PolkaThesis]
        .map(|manager| rate(rows, "array-counter", manager, threads));
    let livelock = karmexp.zip(polka).map(|(karmexp, polka)| {
        let measure = format!("{threads} threads: karmexp-thesis against polka-thesis");
        Finding::new(
            "Karmexp livelocks on ArrayCounter",
            measure,
            ratio(karmexp, polka),
            Bound::AtMost(0.1),
        )
    });
    gains.into_iter().chain(livelock).collect()
}

/// The two workloads that mostly read, under Polka, on one thread and on `cores`.
pub fn read_modes(rows: &[throughput::Row], cores: usize) -> Vec<Finding> {
    let rows = rows.iter().filter(|row| {
        ["intset-upgrade", "rbtree"].contains(&row.benchmark.as_str())
            && [1, cores].contains(&row.threads)
            && is(&row.manager, Policy::PolkaThesis)
    });
    let cells = group_by(rows, |row| (&row.benchmark, row.threads));
    let findings = cells.iter().filter_map(|((benchmark, threads), rows)| {
        let rate = |mode| {
            Some(
                rows.iter()
                    .find(|row| is(&row.read_mode, mode))?
                    .ops_per_sec,
            )
        };
        Some(Finding::new(
            "Visible reads win at low contention",
            format!(
                "{}, {benchmark}: visible against invisible",
                bars::threads(*threads)
            ),
            ratio(rate(ReadMode::Visible)?, rate(ReadMode::Invisible)?),
            Bound::AtLeast(1.0),
        ))
    });
    findings.collect()
}

/// The commits at the highest priority against the lowest. Within a third of the ideal counts as near to it.
pub fn shares(rows: &[priorities::Row]) -> Vec<Finding> {
    let rows = rows.iter().filter(|row| row.manager.contains("timestamp"));
    let managers = group_by(rows, |row| (&row.benchmark, &row.manager));
    let findings = managers.iter().filter_map(|((benchmark, manager), rows)| {
        let priorities = || rows.iter().map(|row| row.priority);
        let (low, high) = (priorities().min()?, priorities().max()?);
        let commits = |priority| {
            let rows = rows.iter().filter(|row| row.priority == priority);
            rows.map(|row| row.commits as f64).sum()
        };
        let threads = group_by(rows, |row| row.thread).len();
        let thirds = |count: f64| (count * f64::from(high) / f64::from(low) / 0.3).round() / 10.0;
        Some(Finding::new(
            "Timestamps give near-perfect shares",
            format!("{threads} threads, {benchmark}, {manager}: priority {high} against {low}"),
            ratio(commits(high), commits(low)),
            Bound::Between(thirds(2.0), thirds(4.0)),
        ))
    });
    findings.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(findings: &[Finding]) -> Vec<(&str, f64, bool)> {
        let summaries = findings.iter();
        summaries
            .map(|finding| (&*finding.measure, finding.ratio, finding.agrees))
            .collect()
    }

    fn row(benchmark: &str, manager: &str, mode: ReadMode, ops_per_sec: f64) -> throughput::Row {
        throughput::Row {
            benchmark: benchmark.to_owned(),
            manager: Some(format!("{manager}-thesis")),
            read_mode: Some(mode.to_string()),
            threads: 2,
            ops_per_sec,
            ..Default::default()
        }
    }

    #[test]
    fn managers_are_compared_within_a_workload_and_a_read_mode() {
        let rows = [
            row("stack", "polka", ReadMode::Adaptive, 800.0),
            row("stack", "karma", ReadMode::Adaptive, 100.0),
            row("counter", "polka", ReadMode::Adaptive, 500.0),
            row("counter", "karma", ReadMode::Adaptive, 100.0),
            row("rbtree", "polka", ReadMode::Adaptive, 20.0),
            row("rbtree", "karma", ReadMode::Adaptive, 40.0),
        ];
        let modes = [
            row("rbtree", "polka", ReadMode::Visible, 10.0),
            row("rbtree", "polka", ReadMode::Invisible, 50.0),
        ];
        assert_eq!(
            summary(&managers(&rows, &[2])),
            [
                (
                    "2 threads, lowest workload, rbtree, adaptive: karma-thesis against polka-thesis",
                    2.0,
                    false
                ),
                (
                    "2 threads, middle workload, counter, adaptive: polka-thesis against karma-thesis",
                    5.0,
                    true
                ),
                (
                    "2 threads, lowest workload, rbtree, adaptive: polka-thesis against karma-thesis",
                    0.5,
                    false
                ),
                (
                    "2 threads, middle workload, stack, adaptive: polka-thesis against polka-thesis",
                    1.0,
                    true
                ),
            ]
        );
        assert_eq!(
            summary(&read_modes(&modes, 2)),
            [("2 threads, rbtree: visible against invisible", 0.2, false)]
        );
    }

    #[test]
    fn shares_follow_a_priority_from_thread_to_thread() {
        let phases = [(0, 1, 10), (1, 3, 20), (0, 3, 55), (1, 1, 20)];
        let rows = phases.map(|(thread, priority, commits)| priorities::Row {
            benchmark: "intset".to_owned(),
            manager: "timestamp".to_owned(),
            thread,
            priority,
            commits,
            ..Default::default()
        });
        let findings = shares(&rows);
        assert_eq!(
            summary(&findings),
            [(
                "2 threads, intset, timestamp: priority 3 against 1",
                2.5,
                true
            )]
        );
        assert_eq!(findings[0].needs, "2 to 4");
    }
}
