//! The managers under the thesis's rules, as `Policy::THESIS` and `Policy::THESIS_VARIANTS` name them.

mod karma;
mod kindergarten;
mod polka;
mod timestamp;
mod unranked;
