//! Errors that compose: `catch`, `or_with_err`, `or_abort`, and chains of sources.

use std::cell::Cell;
use std::error::Error;
use std::rc::Rc;
use std::{fmt, io, thread};

use dstm::collections::TQueue;
use dstm::{
    OrAbort, RunError, StmError, TVar, Transaction, TransactionError, abort,
    atomically_async_with_err, retry, runner,
};

use crate::common::{await_retries, first_time, in_every_mode, rival};

type Boxed = Box<dyn Error + Send + Sync>;

#[test]
fn catch_undoes_the_writes_and_hooks_of_a_step_that_aborts() {
    in_every_mode(|stm| {
        let (first, second, hooks) = (TVar::new(0), TVar::new(0), Rc::new(Cell::new(0)));
        let outcome = stm.atomically_with_err::<_, ()>(|tx| {
            first.write(tx, 1)?;
            let step = |tx: &mut Transaction<'_>| {
                let hooks = Rc::clone(&hooks);
                tx.on_commit(move || hooks.set(1));
                first.modify(tx, |value| value + 10)?;
                second.write(tx, 10)?;
                abort("frozen")
            };
            tx.catch(step, |tx, why| Ok((why, first.read(tx)?, second.read(tx)?)))
        });
        assert_eq!(outcome, Ok(("frozen", 1, 0)));
        assert_eq!([first.read_atomic(), second.read_atomic()], [1, 0]);
        assert_eq!(hooks.get(), 0);
    });
}

#[test]
fn what_a_caught_step_read_still_counts() {
    in_every_mode(|stm| {
        let (is_open, refusals, mut is_first) = (TVar::new(false), TVar::new(0), first_time());
        let entered = stm.atomically_with_err::<_, ()>(|tx| {
            let entered = tx.catch(
                |tx| is_open.read(tx)?.then_some(true).ok_or(()).or_abort::<()>(),
                |tx, ()| Ok(refusals.write(tx, 1).map(|()| false)?),
            )?;
            if is_first() {
                rival(|tx| is_open.write(tx, true));
            }
            Ok(entered)
        });
        assert_eq!((entered, refusals.read_atomic()), (Ok(true), 0));
    });
}

#[test]
fn catch_passes_up_a_retry_and_the_error_of_its_handler() {
    in_every_mode(|stm| {
        let written = TVar::new(0);
        let outcome = stm.atomically_with_err(|tx| {
            let waits = |tx: &mut Transaction<'_>| {
                tx.catch(|_| Ok(retry()?), |_, ()| panic!("a retry is no abort"))
            };
            let fails_twice = |tx: &mut Transaction<'_>| {
                written.write(tx, 1)?;
                tx.catch(|_| abort(7), |_, code| abort::<(), _>(code + 1))
            };
            tx.or_with_err(waits, fails_twice)
        });
        assert_eq!((outcome, written.read_atomic()), (Err(8), 0));
    });
}

#[test]
fn an_abort_does_not_run_the_second_branch() {
    in_every_mode(|stm| {
        let outcome =
            stm.atomically_with_err(|tx| tx.or_with_err(|_| abort("refused"), |_| Ok("second")));
        assert_eq!(outcome, Err("refused"));
    });
}

#[test]
fn an_async_transaction_that_aborts_changes_nothing() {
    let written = TVar::new(0);
    let outcome = futures_executor::block_on(atomically_async_with_err(|tx| {
        written.write(tx, 1)?;
        abort::<(), _>("refused")
    }));
    assert_eq!((outcome, written.read_atomic()), (Err("refused"), 0));
}

type Helper<E> = fn(&mut Transaction<'_>, &TQueue<&'static str>) -> Result<u32, E>;

/// Checks that `helper` waits for a line, runs again when it loses one, and aborts on a bad one.
fn waits_and_runs_again<E: fmt::Debug + Send + 'static>(helper: Helper<E>) {
    in_every_mode(move |stm| {
        let lines = TQueue::new();
        let next = || stm.atomically_with_err::<_, E>(|tx| helper(tx, &lines).or_abort());
        thread::scope(|scope| {
            let waiter = scope.spawn(next);
            await_retries(stm, 1);
            rival(|tx| lines.extend(tx, ["1", "2", "3", "four"]));
            assert_eq!(waiter.join().unwrap().unwrap(), 1);
        });

        let mut is_first = first_time();
        let after_a_loss = stm.atomically_with_err::<_, E>(|tx| {
            if is_first() {
                lines.front(tx)?;
                rival(|tx| lines.pop(tx));
                let lost = helper(tx, &lines).or_abort();
                assert!(matches!(lost, Err(TransactionError::Stm(_))));
                return lost;
            }
            helper(tx, &lines).or_abort()
        });
        assert_eq!(after_a_loss.unwrap(), 3);
        assert!(next().is_err());
        assert_eq!(format!("{lines:?}"), r#"["four"]"#);
    });
}

#[test]
fn a_retry_and_a_lost_conflict_come_out_of_a_boxed_error() {
    waits_and_runs_again::<Boxed>(|tx, lines| Ok(lines.pop(tx)?.parse()?));
}

#[cfg(feature = "anyhow")]
#[test]
fn a_retry_and_a_lost_conflict_come_out_from_under_context() {
    use anyhow::Context;
    waits_and_runs_again::<anyhow::Error>(|tx, lines| {
        Ok(lines.pop(tx).context("reading a line")?.parse()?)
    });
}

#[cfg(feature = "anyhow")]
#[test]
fn they_survive_passing_between_anyhow_and_a_box() {
    waits_and_runs_again::<Boxed>(|tx, lines| {
        Ok(lines.pop(tx).map_err(anyhow::Error::from)?.parse()?)
    });
    waits_and_runs_again::<anyhow::Error>(|tx, lines| {
        let line = lines
            .pop(tx)
            .map_err(|error| anyhow::anyhow!(Boxed::from(error)));
        Ok(line?.parse()?)
    });
}

#[test]
fn a_retry_comes_out_of_the_error_of_another_step() {
    let step: Result<(), TransactionError<io::Error>> = Err(StmError::Retry.into());
    let converted = step.or_abort::<Boxed>();
    assert!(matches!(
        converted,
        Err(TransactionError::Stm(StmError::Retry))
    ));
}

#[derive(Debug)]
struct SaveFailed(io::Error);

impl fmt::Display for SaveFailed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("cannot save")
    }
}

impl Error for SaveFailed {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.0)
    }
}

fn chain(error: &(dyn Error + 'static)) -> Vec<String> {
    let errors = std::iter::successors(Some(error), |&error| error.source());
    errors.map(ToString::to_string).collect()
}

#[test]
fn a_run_error_keeps_the_chain_of_sources() {
    let failure = || Err::<(), _>(SaveFailed(io::Error::other("disk full")));
    let whole = ["cannot save", "disk full"];

    let typed: RunError<SaveFailed> = runner().run(|_| failure().or_abort()).unwrap_err();
    assert_eq!(typed.source().unwrap().to_string(), "disk full");
    assert_eq!(chain(&*typed.into_boxed()), whole);

    let boxed: RunError<Boxed> = runner().run(|_| failure().or_abort()).unwrap_err();
    assert_eq!(chain(&boxed), whole);
}
