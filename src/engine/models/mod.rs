//! Loom models of the shipped engine, most of them driven through the public interface.
//!
//! Each tries loom's choice of schedules up to a bound on preemptions (`LOOM_MAX_PREEMPTIONS`
//! changes that), and every stale value that a load may return. Loom also fails a model whose threads
//! race on a value, or all fall asleep. There is no helper thread, so garbage that has to wait stays
//! until a model collects it.

mod arrays;
mod isolation;
mod leases;
mod reclamation;
mod search;
mod snapshots;
mod waiting;
mod waking;
mod worlds;
