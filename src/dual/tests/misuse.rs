//! Programs that must not compile, each after a near twin that does. Those about sharing a
//! structure between threads are with their types.
//!
//! # A ticket cannot outlive its queue
//! ```
//! let queue = dstm::dual::DualQueue::<u8>::new();
//! let ticket = queue.reserve();
//! drop(ticket);
//! drop(queue);
//! ```
//! ```compile_fail,E0505
//! let queue = dstm::dual::DualQueue::<u8>::new();
//! let ticket = queue.reserve();
//! drop(queue);
//! ```
//!
//! # A stored item cannot outlive what it borrows
//! ```
//! let (text, stack) = (String::new(), dstm::dual::DualStack::new());
//! stack.push(text.as_str()).unwrap();
//! ```
//! ```compile_fail,E0597
//! let (stack, text) = (dstm::dual::DualStack::new(), String::new());
//! stack.push(text.as_str()).unwrap();
//! ```
//!
//! # A structure cannot be made to accept shorter-lived items
//! ```
//! use dstm::dual::SynchronousQueue as Queue;
//! fn view<'a>(queue: &'a Queue<&'static str>) -> &'a Queue<&'static str> { queue }
//! ```
//! ```compile_fail
//! use dstm::dual::SynchronousQueue as Queue;
//! fn view<'a>(queue: &'a Queue<&'static str>) -> &'a Queue<&'a str> { queue }
//! ```
//!
//! # Nor to promise longer-lived ones
//! ```
//! use dstm::dual::Exchanger;
//! fn view<'a>(exchanger: &'a Exchanger<&'a str>) -> &'a Exchanger<&'a str> { exchanger }
//! ```
//! ```compile_fail
//! use dstm::dual::Exchanger;
//! fn view<'a>(exchanger: &'a Exchanger<&'a str>) -> &'a Exchanger<&'static str> { exchanger }
//! ```
//!
//! # A structure cannot carry items to a thread that they could not go to alone
//! ```
//! let queue = dstm::dual::DualQueue::<std::sync::Arc<u8>>::new();
//! std::thread::spawn(move || drop(queue));
//! ```
//! ```compile_fail,E0277
//! let queue = dstm::dual::DualQueue::<std::rc::Rc<u8>>::new();
//! std::thread::spawn(move || drop(queue));
//! ```
