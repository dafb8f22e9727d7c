//! Stands in for this folder in a build without the `cluster` feature. No cluster and no link can exist.

use std::marker::PhantomData;
use std::sync::Arc;

use super::named::Directory;
use super::remote::RemoteOperation;
use super::service::{Served, Service};
use super::{Pool, Task, World};
use crate::engine::memory::Memory;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cluster {}

pub(super) struct Link<M>(Cluster, PhantomData<fn(M)>);

#[derive(Default)]
pub(super) struct RemoteState {}

impl<M: Memory> Link<M> {
    pub(super) fn new(cluster: Arc<Cluster>, _: &World<M>) -> Self {
        match *cluster {}
    }

    pub(super) fn run_beside<R>(&self, _: &Pool<M>, _: impl FnOnce() -> R) -> R {
        match self.0 {}
    }

    pub(super) fn serve<S>(&self, _: &mut Service<M, S>, _: Box<Task<M>>, _: RemoteOperation<M>) -> Served<M> {
        match self.0 {}
    }

    pub(super) fn is_awaited(&self, _: &Directory<M>) -> bool {
        match self.0 {}
    }

    pub(super) fn note_receipt(&self, _thread: u64, _channel: u64, _message: u64) {}

    pub(super) fn note_end(&self, _thread: u64, _has_ended_well: bool) {}
}
