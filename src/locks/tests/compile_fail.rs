//! Programs that must not compile, each after a near twin that does.
//!
//! Data that cannot be sent is not shared through a lock:
//!
//! ```
//! let mutex = dstm::locks::McsMutex::new(std::sync::Arc::new(0));
//! std::thread::scope(|scope| {
//!     scope.spawn(|| drop(mutex.lock()));
//! });
//! ```
//!
//! ```compile_fail,E0277
//! let mutex = dstm::locks::McsMutex::new(std::rc::Rc::new(0));
//! std::thread::scope(|scope| {
//!     scope.spawn(|| drop(mutex.lock()));
//! });
//! ```
//!
//! A guard stays on its thread:
//!
//! ```
//! let mutex = dstm::locks::McsMutex::new(0);
//! let guard = mutex.lock();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| assert_eq!(*guard, 0));
//! });
//! ```
//!
//! ```compile_fail,E0277
//! let mutex = dstm::locks::McsMutex::new(0);
//! let guard = mutex.lock();
//! std::thread::scope(|scope| {
//!     scope.spawn(move || assert_eq!(*guard, 0));
//! });
//! ```
//!
//! A guard is not lent if its data cannot be shared:
//!
//! ```
//! let mutex = dstm::locks::ClhTpMutex::new(Box::new(0));
//! let guard = mutex.lock();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| format!("{:?}", *guard));
//! });
//! ```
//!
//! ```compile_fail,E0277
//! let mutex = dstm::locks::ClhTpMutex::new(std::cell::Cell::new(0));
//! let guard = mutex.lock();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| format!("{:?}", *guard));
//! });
//! ```
//!
//! A borrow of the data ends with the guard:
//!
//! ```
//! let mutex = dstm::locks::ClhMutex::new(0);
//! let guard = mutex.lock();
//! let value = *guard;
//! drop(guard);
//! println!("{value}");
//! ```
//!
//! ```compile_fail,E0505
//! let mutex = dstm::locks::ClhMutex::new(0);
//! let guard = mutex.lock();
//! let value = &*guard;
//! drop(guard);
//! println!("{value}");
//! ```
//!
//! A lock with no time-out offers none:
//!
//! ```
//! let mutex = dstm::locks::McsTryMutex::new(0);
//! drop(mutex.try_lock_for(std::time::Duration::ZERO));
//! ```
//!
//! ```compile_fail,E0599
//! let mutex = dstm::locks::McsMutex::new(0);
//! drop(mutex.try_lock_for(std::time::Duration::ZERO));
//! ```
