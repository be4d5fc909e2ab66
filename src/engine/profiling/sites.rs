//! Small numbers for the places in the source where transactions start.

use std::panic::Location;
use std::ptr;
use std::sync::OnceLock;

use crate::engine::objects::SITE_BITS;

pub(crate) type Site = &'static Location<'static>;

/// An open-addressed table that only grows. Its first entry is not used.
static SITES: [OnceLock<Site>; 1 << SITE_BITS] = [const { OnceLock::new() }; _];
const PROBES: usize = 16;

/// An index that fits beside a thread's id in a locator. Zero stands for an unknown site.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct SiteId(pub(crate) u16);

impl SiteId {
    pub(crate) fn of(site: Site) -> Self {
        let start = ptr::from_ref(site).addr() / size_of::<Location<'_>>();
        let mut probes = (start..start + PROBES).map(|index| 1 + index % (SITES.len() - 1));
        let index = probes.find(|&index| ptr::eq(*SITES[index].get_or_init(|| site), site));
        Self(index.unwrap_or(0) as u16)
    }

    pub(crate) fn site(self) -> Option<Site> {
        SITES[usize::from(self.0)].get().copied()
    }
}
