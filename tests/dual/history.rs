//! Records concurrent histories, and checks them against the sequential semantics of the dual
//! stack and dual queue (thesis section 3.3.1), to which it adds giving up a ticket and closing.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::{DualQueue, DualStack, TakeError, Ticket};

pub trait Container<T>: Default + Sync {
    const FIFO: bool;
    fn push(&self, item: T) -> bool;
    fn try_pop(&self) -> Result<T, TakeError>;
    fn reserve(&self) -> Ticket<'_, T>;
    fn close(&self);
}

macro_rules! container {
    ($type:ident, $fifo:literal) => {
        impl<T: Send> Container<T> for $type<T> {
            const FIFO: bool = $fifo;

            fn push(&self, item: T) -> bool {
                self.push(item).is_ok()
            }

            fn try_pop(&self) -> Result<T, TakeError> {
                self.try_pop()
            }

            fn reserve(&self) -> Ticket<'_, T> {
                self.reserve()
            }

            fn close(&self) {
                self.close();
            }
        }
    };
}

container!(DualQueue, true);
container!(DualStack, false);

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Push,
    TryPop,
    Reserve,
    /// Follows up each of the session's tickets.
    FollowUp,
    /// Drops the session's oldest ticket.
    Abandon,
    Close,
}

/// Items and tickets are named by the time at which their operation began.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Push(usize),
    RefusedPush,
    TryPop(Result<usize, TakeError>),
    Reserve(usize),
    FollowUp(usize, Option<usize>),
    Abandon(usize),
    Close,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub began: usize,
    pub ended: usize,
    pub operation: Operation,
}

/// One thread's calls.
pub struct Session<'a, C> {
    container: &'a C,
    clock: &'a AtomicUsize,
    tickets: VecDeque<(usize, Ticket<'a, usize>)>,
    events: Vec<Event>,
}

impl<'a, C: Container<usize>> Session<'a, C> {
    pub fn new(container: &'a C, clock: &'a AtomicUsize) -> Self {
        Self {
            container,
            clock,
            tickets: VecDeque::new(),
            events: Vec::new(),
        }
    }

    fn record(&mut self, call: impl FnOnce(&mut Self, usize) -> Operation) {
        let began = self.clock.fetch_add(1, SeqCst);
        let operation = call(self, began);
        let ended = self.clock.fetch_add(1, SeqCst);
        self.events.push(Event {
            began,
            ended,
            operation,
        });
    }

    pub fn run(&mut self, steps: &[Step]) {
        steps.iter().for_each(|&step| self.step(step));
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::Push => self.record(|this, item| match this.container.push(item) {
                true => Operation::Push(item),
                false => Operation::RefusedPush,
            }),
            Step::Close => self.record(|this, _| {
                this.container.close();
                Operation::Close
            }),
            Step::TryPop => self.record(|this, _| Operation::TryPop(this.container.try_pop())),
            Step::Reserve => self.record(|this, name| {
                this.tickets.push_back((name, this.container.reserve()));
                Operation::Reserve(name)
            }),
            Step::FollowUp => {
                for (name, mut ticket) in std::mem::take(&mut self.tickets) {
                    self.record(|this, _| {
                        let item = ticket.follow_up();
                        if item.is_none() {
                            this.tickets.push_back((name, ticket));
                        }
                        Operation::FollowUp(name, item)
                    });
                }
            }
            Step::Abandon => {
                if let Some((name, ticket)) = self.tickets.pop_front() {
                    self.record(|_, _| {
                        drop(ticket);
                        Operation::Abandon(name)
                    });
                }
            }
        }
    }
}

/// Settles the sessions' tickets and empties the container, so that a lost item shows, and then
/// checks the whole history.
pub fn assert_linearizable<C: Container<usize>>(mut sessions: Vec<Session<'_, C>>) {
    for session in &mut sessions {
        session.step(Step::FollowUp);
        while !session.tickets.is_empty() {
            session.step(Step::Abandon);
        }
    }
    let last = sessions.last_mut().expect("there is a session");
    loop {
        last.step(Step::TryPop);
        if let Some(Operation::TryPop(Err(_))) = last.events.last().map(|event| event.operation) {
            break;
        }
    }
    let history: Vec<Vec<Event>> = sessions.into_iter().map(|session| session.events).collect();
    assert!(
        is_linearizable(C::FIFO, &history),
        "no sequential order explains {history:?}"
    );
}

/// The number of pushes before an item's own, and its name.
type Item = (usize, usize);

/// The thesis's state. The front of each sequence is served next.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Sequential {
    requests: VecDeque<usize>,
    items: VecDeque<Item>,
    matched: BTreeMap<usize, Item>,
    pushes: usize,
    closed: bool,
}

impl Sequential {
    fn supply(&mut self, item: Item, fifo: bool) {
        let earlier = self.items.iter().filter(|&&other| other < item).count();
        match self.requests.pop_front() {
            Some(ticket) => drop(self.matched.insert(ticket, item)),
            None if fifo => self.items.insert(earlier, item),
            None => self.items.push_front(item),
        }
    }

    /// False if the operation's result is not the one that this state gives.
    fn apply(&mut self, fifo: bool, operation: Operation) -> bool {
        let empty = match self.closed {
            true => TakeError::Closed,
            false => TakeError::Timeout,
        };
        let name = |(_, name): Item| name;
        match operation {
            Operation::TryPop(result) => {
                return self.items.pop_front().map(name).ok_or(empty) == result;
            }
            Operation::FollowUp(ticket, result) => {
                let given_back = || self.closed.then(|| self.items.pop_front())?;
                return self.matched.remove(&ticket).or_else(given_back).map(name) == result;
            }
            Operation::RefusedPush => return self.closed,
            Operation::Push(_) if self.closed => return false,
            Operation::Push(item) => {
                self.supply((self.pushes, item), fifo);
                self.pushes += 1;
            }
            Operation::Reserve(ticket) => match self.items.pop_front() {
                Some(item) => drop(self.matched.insert(ticket, item)),
                None if self.closed => {}
                None if fifo => self.requests.push_back(ticket),
                None => self.requests.push_front(ticket),
            },
            Operation::Abandon(ticket) => match self.matched.remove(&ticket) {
                Some(item) => self.supply(item, fifo),
                None => self.requests.retain(|&other| other != ticket),
            },
            Operation::Close => {
                self.closed = true;
                self.requests.clear();
            }
        }
        true
    }
}

/// Wing and Gong's search, which never visits a state twice.
pub fn is_linearizable(fifo: bool, threads: &[Vec<Event>]) -> bool {
    let mut seen = HashSet::new();
    let mut open = vec![(vec![0; threads.len()], Sequential::default())];
    while let Some((done, state)) = open.pop() {
        let pending = |thread: usize| Some((thread, threads[thread].get(done[thread])?));
        let pending: Vec<_> = (0..threads.len()).filter_map(pending).collect();
        let Some(first_end) = pending.iter().map(|(_, event)| event.ended).min() else {
            return true;
        };
        for (thread, event) in pending {
            let mut next = (done.clone(), state.clone());
            next.0[thread] += 1;
            if event.began < first_end
                && next.1.apply(fifo, event.operation)
                && seen.insert(next.clone())
            {
                open.push(next);
            }
        }
    }
    false
}
