//! The ordered map, on a B+ tree.

mod bulk;
mod map;
mod query;
mod traits;
mod tree;
mod value;

pub use map::TOrdMap;
