//! The workloads on plain data under one lock.

use dstm::locks;
use dstm::locks::lock_api::{Mutex, RawMutex};

use crate::instance::{self, Instance};
use crate::locks::Lock;
use crate::store::{Body, Store, Value};
use crate::workloads::Workload;

pub fn host<W: Workload>(lock: Lock, workload: W) -> Box<dyn Instance> {
    match lock {
        Lock::Tatas => instance::new(workload, locks::TatasMutex::new),
        Lock::Mcs => instance::new(workload, locks::McsMutex::new),
        Lock::Clh => instance::new(workload, locks::ClhMutex::new),
        Lock::ClhNuma => instance::new(workload, locks::ClhNumaMutex::new),
        Lock::ClhTry => instance::new(workload, locks::ClhTryMutex::new),
        Lock::McsTry => instance::new(workload, locks::McsTryMutex::new),
        Lock::ClhNb => instance::new(workload, locks::ClhNbMutex::new),
        Lock::McsNb => instance::new(workload, locks::McsNbMutex::new),
        Lock::McsTp => instance::new(workload, locks::McsTpMutex::new),
        Lock::ClhTp => instance::new(workload, locks::ClhTpMutex::new),
        Lock::ParkingLot => instance::new(workload, parking_lot::Mutex::new),
        Lock::Std => instance::new(workload, std::sync::Mutex::new),
    }
}

impl<R: RawMutex + Sync, T: Value> Store<T> for Mutex<R, Vec<T>> {
    #[inline]
    fn execute<B: Body<T>>(&self, body: &B) -> B::Output {
        let Ok(output) = body.run(&mut self.lock().as_mut_slice());
        output
    }
}

impl<T: Value> Store<T> for std::sync::Mutex<Vec<T>> {
    #[inline]
    fn execute<B: Body<T>>(&self, body: &B) -> B::Output {
        let Ok(output) = body.run(&mut self.lock().expect("no operation panics").as_mut_slice());
        output
    }
}
