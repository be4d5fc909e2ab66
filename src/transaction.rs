//! What a closure can do with its `Transaction`, besides opening variables.

use std::fmt;

use crate::engine::{Hook, Transaction};
use crate::{StmError, StmResult};

impl Transaction<'_> {
    /// Runs `first`; if that [retries](crate::retry), undoes it and runs `second` instead.
    ///
    /// Undoing drops the branch's writes and its hooks of both kinds. What it read still counts:
    /// the transaction commits only if `first` would still retry, and if `second` retries too, a
    /// change to anything that either read wakes it.
    ///
    /// ```
    /// use dstm::{TVar, atomically, unwrap_or_retry};
    ///
    /// let (urgent, routine) = (TVar::new(vec![]), TVar::new(vec!["sweep"]));
    /// let job = atomically(|tx| {
    ///     tx.or(
    ///         |tx| unwrap_or_retry(urgent.get_mut(tx)?.pop()),
    ///         |tx| unwrap_or_retry(routine.get_mut(tx)?.pop()),
    ///     )
    /// });
    /// assert_eq!(job, "sweep");
    /// ```
    pub fn or<T>(
        &mut self,
        first: impl FnOnce(&mut Self) -> StmResult<T>,
        second: impl FnOnce(&mut Self) -> StmResult<T>,
    ) -> StmResult<T> {
        let branch = self.attempt.begin_branch();
        match first(self) {
            Err(StmError::Retry) => {
                self.attempt.abandon_branch(branch);
                second(self)
            }
            result => {
                self.attempt.keep_branch(branch);
                result
            }
        }
    }

    /// Has `f` run once if this attempt commits.
    ///
    /// Hooks run in the order given, on this thread, after the transaction has ended, so they may
    /// start another. If one panics, the commit stands, the others still run, and then the panic
    /// reaches the caller.
    ///
    /// ```
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let orders = dstm::TVar::new(0);
    /// dstm::atomically(|tx| {
    ///     let sender = sender.clone();
    ///     tx.on_commit(move || sender.send("ordered").unwrap());
    ///     orders.modify(tx, |count| count + 1)
    /// });
    /// assert_eq!(receiver.try_recv(), Ok("ordered"));
    /// ```
    pub fn on_commit(&mut self, f: impl FnOnce() + 'static) {
        self.attempt.add_hook(Hook::OnCommit(Box::new(f)));
    }

    /// Has `f` run once if this attempt does not commit: after a conflict, a retry, a restart, an
    /// abort or a panic. It runs as [commit hooks](Self::on_commit) do, before any further attempt.
    ///
    /// ```
    /// let undone = dstm::TVar::new(false);
    /// let result = dstm::atomically_with_err(|tx| {
    ///     let undone = undone.clone();
    ///     tx.on_abort(move || undone.write_atomic(true));
    ///     dstm::abort::<(), _>("changed my mind")
    /// });
    /// assert!(result.is_err() && undone.read_atomic());
    /// ```
    pub fn on_abort(&mut self, f: impl FnOnce() + 'static) {
        self.attempt.add_hook(Hook::OnAbort(Box::new(f)));
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let doomed = self.attempt.is_doomed();
        formatter
            .debug_struct("Transaction")
            .field("doomed", &doomed)
            .finish_non_exhaustive()
    }
}
