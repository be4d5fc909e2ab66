//! The entries that share a variable.

use super::entries::Entries;

/// How many entries have tags. Few buckets are longer.
pub(super) const TAGGED: usize = 32;

/// The tags come first, to be near the cache line that opening the variable has just loaded.
#[repr(C)]
pub(super) struct Bucket<K, V> {
    /// A byte of each entry's hash, so that a search looks at few keys in vain.
    tags: [u8; TAGGED],
    pub(super) entries: Entries<K, V>,
}

/// An entry on its way into a new bucket.
pub(super) struct Moving<'a, K, V> {
    pub(super) hash: u64,
    pub(super) from: &'a Entries<K, V>,
    pub(super) index: usize,
}

/// The trie takes its indexes from the other end of the hash.
#[inline]
fn tag(hash: u64) -> u8 {
    hash.to_be_bytes()[0]
}

impl<K, V> Bucket<K, V> {
    /// Its list is of the same kind as `model`.
    pub(super) fn new(model: &Entries<K, V>, entries: &[Moving<'_, K, V>]) -> Self {
        let mut tags = [0; TAGGED];
        for (slot, entry) in tags.iter_mut().zip(entries) {
            *slot = tag(entry.hash);
        }
        Self {
            tags,
            entries: model.gathered(entries.iter().map(|entry| (entry.from, entry.index))),
        }
    }

    /// The entry whose key has this hash and passes the test, with its index.
    #[inline]
    pub(super) fn find(&self, hash: u64, is_key: impl Fn(&K) -> bool) -> Option<(usize, &(K, V))> {
        let mut candidates = matching(&self.tags, tag(hash));
        while candidates != 0 {
            let index = candidates.trailing_zeros() as usize;
            let entry = self.entries.get(index)?;
            if is_key(&entry.0) {
                return Some((index, entry));
            }
            candidates &= candidates - 1;
        }
        let mut untagged = (TAGGED..).map_while(|index| Some((index, self.entries.get(index)?)));
        untagged.find(|(_, entry)| is_key(&entry.0))
    }

    /// The entry at an index that [`find`](Self::find) gave.
    #[inline]
    pub(super) fn entry(&self, index: usize) -> (&K, &V) {
        let (key, value) = self.entries.get(index).expect("the entry was found there");
        (key, value)
    }

    /// A copy with `entry` in place of the one at `index`, or else at the end.
    #[inline]
    pub(super) fn with(&self, index: Option<usize>, hash: u64, entry: (K, V)) -> Self {
        let (mut tags, start) = (self.tags, index.unwrap_or(self.entries.len()));
        if let Some(slot) = tags.get_mut(start) {
            *slot = tag(hash);
        }
        let replaced = start..start + usize::from(index.is_some());
        Self {
            tags,
            entries: self.entries.spliced(replaced, Some(entry)),
        }
    }

    /// A copy without the entry at `index`. `hash_of` is called if another entry gains a tag.
    #[inline]
    pub(super) fn without(&self, index: usize, hash_of: impl FnOnce(&K) -> u64) -> Self {
        let mut tags = self.tags;
        if index < TAGGED {
            tags.copy_within(index + 1.., index);
            if let Some((key, _)) = self.entries.get(TAGGED) {
                tags[TAGGED - 1] = tag(hash_of(key));
            }
        }
        Self {
            tags,
            entries: self.entries.spliced(index..index + 1, None),
        }
    }
}

/// A bit for each of `tags` that equals `tag`, found eight at a time and with no branch.
#[inline]
fn matching(tags: &[u8; TAGGED], tag: u8) -> u32 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    /// Multiplying by this gathers the top bit of each byte in the highest byte.
    const GATHER: u64 = 0x0002_0408_1020_4081;
    let wanted = u64::from_ne_bytes([tag; 8]);
    tags.as_chunks().0.iter().rev().fold(0, |found, &word| {
        let difference = u64::from_le_bytes(word) ^ wanted;
        let zero_bytes = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
        found << 8 | (zero_bytes.wrapping_mul(GATHER) >> 56) as u32
    })
}

impl<K, V> Clone for Bucket<K, V> {
    fn clone(&self) -> Self {
        Self {
            tags: self.tags,
            entries: self.entries.clone(),
        }
    }
}
