//! Records: update one of 1,024 records, each of which has three fields on the heap.

use anyhow::ensure;
use rand::RngExt;
use rand::rngs::SmallRng;

use super::Workload;
use crate::store::Memory;

const RECORDS: usize = 1024;
const HISTORY: i64 = 8;
const STATUSES: [&str; 3] = ["open", "packed", "shipped"];

pub struct Records;

/// Every field follows from the record's index and its revision, so the audit can tell a torn or misplaced one.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    name: String,
    status: String,
    /// The revisions before this one, oldest first.
    history: Vec<i64>,
    revision: i64,
}

fn status(revision: i64) -> String {
    STATUSES[revision as usize % STATUSES.len()].to_owned()
}

impl Record {
    fn at(index: usize, revision: i64) -> Self {
        Self {
            name: format!("customer number {index}"),
            status: status(revision),
            history: (revision - HISTORY..revision).collect(),
            revision,
        }
    }

    #[inline]
    fn revise(&mut self) {
        self.history.remove(0);
        self.history.push(self.revision);
        self.revision += 1;
        self.status = status(self.revision);
    }
}

impl Workload for Records {
    type Value = Record;
    type Operation = usize;
    type Outcome = ();

    fn initial(&self) -> Vec<Record> {
        (0..RECORDS).map(|index| Record::at(index, 0)).collect()
    }

    #[inline]
    fn choose(&self, _thread: usize, rng: &mut SmallRng) -> usize {
        rng.random_range(0..RECORDS)
    }

    #[inline]
    fn apply<M: Memory<Record>>(&self, &index: &usize, memory: &mut M) -> Result<(), M::Error> {
        memory.update(index, Record::revise)
    }

    #[inline]
    fn record(&self, &index: &usize, (): (), ledger: &mut [i64]) {
        ledger[index] += 1;
    }

    fn audit(&self, records: &[Record]) -> anyhow::Result<Vec<i64>> {
        for (index, record) in records.iter().enumerate() {
            ensure!(
                *record == Record::at(index, record.revision),
                "record {index} is {record:?}"
            );
        }
        Ok(records.iter().map(|record| record.revision).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workloads::testing::{chosen, complaint, follow_model};

    #[test]
    fn revisions_are_counted_and_a_torn_record_is_found() {
        let mut model = vec![0; RECORDS];
        let mut records = follow_model(&Records, chosen(&Records, 0, 20), |&index, ()| {
            model[index] += 1;
            model.clone()
        });
        records[9].revision += 1;
        assert!(complaint(&Records, &records).starts_with("record 9 is"));
    }
}
