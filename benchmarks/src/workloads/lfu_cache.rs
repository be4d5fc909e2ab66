//! LFUCache (thesis, section 4.3.2): a web proxy's cache of 255 pages out of 2,048, which evicts the least used.
//!
//! The first 2,048 variables are the lookup table. The rest are a heap with the fewest hits at its root.

use anyhow::ensure;
use rand::RngExt;
use rand::rngs::SmallRng;

use super::Workload;
use crate::store::Memory;

const PAGES: usize = 2048;
const HEAP_NODES: usize = 255;
const ROOT: usize = PAGES;
const END: usize = ROOT + HEAP_NODES;

const TICKETS: u32 = 1_000_000;
const TICKETS_PER_HINT: usize = 1024;

/// An entry of the table links to its node of the heap, and that node links back. Only nodes count hits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    link: Option<u16>,
    hits: i64,
}

impl Entry {
    fn new(link: usize, hits: i64) -> Self {
        Self {
            link: Some(link as u16),
            hits,
        }
    }

    fn link(self) -> Option<usize> {
        self.link.map(usize::from)
    }
}

/// Pages are drawn from a Zipf distribution with exponent 2, by a flat draw of one ticket in a million.
pub struct LfuCache {
    /// For each page, how many tickets it and the pages before it hold.
    cumulative: Vec<u32>,
    /// The page of every 1,024th ticket, so that a draw seldom has to search.
    hints: Vec<u16>,
}

impl LfuCache {
    pub fn new() -> Self {
        let weights = (1..=PAGES).map(|rank| (rank as f64).powi(-2));
        let total: f64 = weights.clone().sum();
        let running = weights.scan(0.0, |sum, weight| {
            *sum += weight;
            Some((*sum / total * f64::from(TICKETS)).round() as u32)
        });
        let cumulative: Vec<u32> = running.collect();
        let page_of = |ticket| cumulative.partition_point(|&held| held <= ticket) as u16;
        let hints = (0..TICKETS)
            .step_by(TICKETS_PER_HINT)
            .map(page_of)
            .collect();
        Self { cumulative, hints }
    }
}

fn first_child(node: usize) -> usize {
    ROOT + 2 * (node - ROOT) + 1
}

/// Stores `page` with its `hits` at `start` or below, moving up each child that has fewer hits than `passes`.
fn sink<M: Memory<Entry>>(
    memory: &mut M,
    start: usize,
    page: usize,
    hits: i64,
    passes: i64,
) -> Result<usize, M::Error> {
    let mut node = start;
    while first_child(node) < END {
        let left = first_child(node);
        let children = [
            (left, memory.read(left)?),
            (left + 1, memory.read(left + 1)?),
        ];
        let (child, entry) = children[usize::from(children[1].1.hits < children[0].1.hits)];
        if entry.hits >= passes {
            break;
        }
        memory.write(node, entry)?;
        if let Some(moved) = entry.link() {
            memory.write(moved, Entry::new(node, 0))?;
        }
        node = child;
    }
    memory.write(node, Entry::new(page, hits))?;
    Ok(node)
}

impl Workload for LfuCache {
    type Value = Entry;
    /// The page to access.
    type Operation = usize;
    /// On a miss, the node that was evicted.
    type Outcome = Option<Entry>;

    fn initial(&self) -> Vec<Entry> {
        vec![Entry::default(); END]
    }

    #[inline]
    fn choose(&self, _thread: usize, rng: &mut SmallRng) -> usize {
        let ticket = rng.random_range(0..TICKETS);
        let mut page = usize::from(self.hints[ticket as usize / TICKETS_PER_HINT]);
        while self.cumulative[page] <= ticket {
            page += 1;
        }
        page
    }

    #[inline]
    fn apply<M: Memory<Entry>>(
        &self,
        &page: &usize,
        memory: &mut M,
    ) -> Result<Option<Entry>, M::Error> {
        let cached = memory.read(page)?.link();
        let (node, evicted) = if let Some(node) = cached {
            let hits = memory.acquire(node)?.hits + 1;
            (sink(memory, node, page, hits, hits)?, None)
        } else {
            let evicted = memory.acquire(ROOT)?;
            if let Some(old_page) = evicted.link() {
                memory.write(old_page, Entry::default())?;
            }
            // A new page also passes the others with one hit, which gives it time to gain a second.
            (sink(memory, ROOT, page, 1, 2)?, Some(evicted))
        };
        if cached != Some(node) {
            memory.write(page, Entry::new(node, 0))?;
        }
        Ok(evicted)
    }

    /// The ledger holds the hits of each cached page.
    #[inline]
    fn record(&self, &page: &usize, evicted: Option<Entry>, ledger: &mut [i64]) {
        ledger[page] += 1;
        if let Some(Entry {
            link: Some(old_page),
            hits,
        }) = evicted
        {
            ledger[usize::from(old_page)] -= hits;
        }
    }

    fn audit(&self, entries: &[Entry]) -> anyhow::Result<Vec<i64>> {
        for (index, entry) in entries.iter().enumerate() {
            let returns = entry
                .link()
                .is_none_or(|other| entries[other].link() == Some(index));
            ensure!(returns, "the link of entry {index} is not returned");
        }
        for node in ROOT + 1..END {
            let parent = ROOT + (node - ROOT - 1) / 2;
            ensure!(
                entries[parent].hits <= entries[node].hits,
                "entry {node} has fewer hits than its parent"
            );
        }
        let hits = |entry: &Entry| entry.link().map_or(0, |node| entries[node].hits);
        Ok(entries[..PAGES].iter().map(hits).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workloads::testing::{chosen, complaint, follow_model};

    #[test]
    fn the_cache_evicts_a_least_used_page_and_only_when_full() {
        let cache = LfuCache::new();
        // Zipf's pages alone would take a long time to fill the cache.
        let pages = chosen(&cache, 0, 700).into_iter().enumerate();
        let pages = pages.flat_map(|(step, page)| [page, step * step % 601]);
        let mut model = vec![0; PAGES];
        let mut evictions = 0;
        let mut entries = follow_model(&cache, pages, |&page, evicted| {
            assert_eq!(evicted.is_none(), model[page] > 0);
            let cached = model.iter().copied().filter(|&hits| hits > 0);
            let full = cached.clone().count() == HEAP_NODES;
            let victim = evicted.and_then(Entry::link);
            assert_eq!(victim.is_some(), full && model[page] == 0);
            if let Some(victim) = victim {
                assert_eq!(Some(model[victim]), cached.min());
                model[victim] = 0;
                evictions += 1;
            }
            model[page] += 1;
            model.clone()
        });
        assert!(evictions > 20, "{evictions}");

        entries[ROOT].hits = i64::MAX;
        assert!(complaint(&cache, &entries).contains("fewer hits"));
        entries.swap(0, 1);
        assert!(complaint(&cache, &entries).contains("not returned"));
    }

    #[test]
    fn a_new_page_sinks_below_those_with_one_hit() {
        let cache = LfuCache::new();
        let mut entries = cache.initial();
        for page in 0..300 {
            let Ok(_) = cache.apply(&page, &mut entries.as_mut_slice());
            assert!(first_child(entries[page].link().unwrap()) >= END);
        }
    }

    #[test]
    fn pages_follow_the_inverse_square_of_their_rank() {
        let cache = LfuCache::new();
        assert_eq!(cache.cumulative.last(), Some(&TICKETS));
        let pages = chosen(&cache, 0, 50_000);
        for (page, expected) in [(0, 0.608), (1, 0.152), (2, 0.068)] {
            let share = pages.iter().filter(|&&drawn| drawn == page).count() as f64 / 50_000.0;
            assert!((share - expected).abs() < 0.01, "page {page}: {share}");
        }
    }
}
