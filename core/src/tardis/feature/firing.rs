//! A rule that is firing, as a feature's action sees it.
//!
//! A *feature* is an extension of the paper's protocol. Its *action* for a rule wraps the actions of the
//! later features and the paper's own, and its *store* holds the state that it adds.

use super::declared::Named;
use super::row::Action;
use super::stack::Chain;
use super::store::Store;
use super::{CACHE, CORE, Feature, L1_LINE, L2_LINE, View};
use crate::tardis::{Block, L1Line, L2Line, Message, Transfer};
use crate::{Addr, Overflow, Response};

/// How an action ends.
pub type Fired = Result<(), Overflow>;

/// A rule that is firing. Its message has been dequeued, and what it sends is enqueued when every
/// feature has had its turn.
pub struct Firing<'a, 'b, F: Feature> {
    transfer: &'a mut Transfer<'b>,
    store: &'a mut Store<F>,
    rest: Chain<'a>,
    /// The parts that the action has borrowed mutably and may not write. Borrowing is no fault, since it
    /// may only be reading them, so each is compared with its old value when the action ends.
    read_only: Vec<ReadOnly<F>>,
}

/// A part of the state that an action must leave as it was.
struct ReadOnly<F: Feature> {
    part: Named,
    addr: Addr,
    is_unchanged: Comparison<F>,
}

type Comparison<F> = Box<dyn Fn(&View<'_, F>) -> bool + Send + Sync>;

impl<'a, 'b, F: Feature> Firing<'a, 'b, F> {
    /// Runs one feature's `action` for the rule that is firing. `rest` has the later features' actions
    /// and the paper's, which `action` may run with `proceed`.
    ///
    /// A feature declares which parts of the state its rules write. If this feature is held to that,
    /// `run` then panics if the action changed any other part.
    #[inline(always)]
    pub(super) fn run(
        action: Action<F>,
        transfer: &'a mut Transfer<'b>,
        store: &'a mut Store<F>,
        rest: Chain<'a>,
    ) -> Fired {
        let mut firing = Self { transfer, store, rest, read_only: Vec::new() };
        action(&mut firing)?;
        if let Some(declared) = firing.store.plan.declared(firing.transfer.step) {
            let is_changed =
                |lent: &&ReadOnly<F>| !(lent.is_unchanged)(&firing.view().at(lent.addr));
            if let Some(changed) = firing.read_only.iter().find(is_changed) {
                declared.refuse_write(changed.part, declared.step.core, changed.addr);
            }
        }
        Ok(())
    }

    /// Notes the value of `part` at `addr`, which `get` finds, if the action is about to borrow it and may
    /// not write it.
    #[inline(always)]
    fn lend<T: Clone + PartialEq + Send + Sync + 'static>(
        &mut self,
        part: Named,
        addr: Addr,
        get: for<'v> fn(&View<'v, F>) -> &'v T,
    ) {
        if let Some(declared) = self.store.plan.declared(self.transfer.step)
            && !declared.may_write(part.0, declared.step.core, addr)
        {
            let before = get(&self.view().at(addr)).clone();
            let is_unchanged = Box::new(move |view: &View<'_, F>| *get(view) == before);
            self.read_only.push(ReadOnly { part, addr, is_unchanged });
        }
    }

    /// Runs the paper's action, as the features after this one in the list have changed it.
    pub fn proceed(&mut self) -> Fired {
        self.rest.run(self.transfer)
    }

    /// The state as it is now.
    pub fn view(&self) -> View<'_, F> {
        View { place: self.transfer.place(), store: self.store, guard_of: None }
    }

    /// The L1's line.
    pub fn l1(&mut self) -> &mut L1Line {
        self.l1_at(self.transfer.step.addr)
    }

    /// The L2's line.
    pub fn l2(&mut self) -> &mut L2Line {
        self.l2_at(self.transfer.step.addr)
    }

    /// The L1's line for another address.
    pub fn l1_at(&mut self, addr: Addr) -> &mut L1Line {
        self.lend(named!(L1_LINE), addr, |view| view.l1());
        self.transfer.caches.l1_mut(self.transfer.step.core, addr)
    }

    /// The L2's line for another address.
    pub fn l2_at(&mut self, addr: Addr) -> &mut L2Line {
        self.lend(named!(L2_LINE), addr, |view| view.l2());
        &mut self.transfer.caches.l2[addr.index()]
    }

    /// The feature's fields on the L1's line.
    pub fn l1_fields(&mut self) -> &mut F::L1Line {
        self.lend(named!(L1_LINE), self.transfer.step.addr, |view| view.l1_fields());
        let line = self.store.line(self.transfer.step.core, self.transfer.step.addr);
        &mut self.store.l1_lines[line]
    }

    /// Its fields on the L2's line.
    pub fn l2_fields(&mut self) -> &mut F::L2Line {
        self.lend(named!(L2_LINE), self.transfer.step.addr, |view| view.l2_fields());
        &mut self.store.l2_lines[self.transfer.step.addr.index()]
    }

    /// Its fields in the core: [`CORE`](super::CORE).
    pub fn core_fields(&mut self) -> &mut F::Core {
        self.lend(named!(CORE), self.transfer.step.addr, |view| view.core_fields());
        &mut self.store.cores[self.transfer.step.core.index()]
    }

    /// Its fields in the L2: [`CACHE`](super::CACHE).
    pub fn cache_fields(&mut self) -> &mut F::Cache {
        self.lend(named!(CACHE), self.transfer.step.addr, |view| view.cache_fields());
        &mut self.store.cache
    }

    /// The lease that ShReq_S is to grant. The scheduler chose it.
    pub fn lease(&mut self) -> &mut u64 {
        &mut self.transfer.step.arg
    }

    /// The message that was dequeued, as the paper's action is to see it.
    pub fn received(&mut self) -> &mut Option<Message> {
        &mut self.transfer.received
    }

    /// The message that is to be enqueued. The paper's action sets it.
    pub fn sent(&mut self) -> &mut Option<Message> {
        &mut self.transfer.sent
    }

    /// The block of the message that was dequeued, if it has one.
    pub fn received_block(&mut self) -> Option<&mut Block> {
        self.received().as_mut()?.block()
    }

    /// The block of the message that is to be enqueued, if it has one.
    pub fn sent_block(&mut self) -> Option<&mut Block> {
        self.sent().as_mut()?.block()
    }

    /// The response that is to go to the processor, if there is one.
    pub fn response(&mut self) -> Option<&mut Response> {
        if let Some(Message::Response(response)) = self.sent() { Some(response) } else { None }
    }

    /// The feature's part of the message that was dequeued.
    pub fn message(&self) -> Option<F::Message> {
        self.store.received
    }

    /// Sends `message` along with the paper's, or alone if the rule sends none of those. Then it
    /// goes in the buffer that the rule's row `sends` to. If the row has
    /// [`sends_to`](super::Row::sends_to), it always goes alone, and there.
    pub fn send(&mut self, message: F::Message) {
        self.store.sent = Some(message);
    }
}
