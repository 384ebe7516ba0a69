//! One feature's state, and all that can be done with it without knowing the feature.
//!
//! A *feature* is an optional addition to the protocol of the Tardis paper, whose numbered lemmas are
//! checked during a run. A feature may declare *exceptions*, where it breaks one of those lemmas by
//! design, and may add *invariants* of its own.

use std::any::Any;
use std::fmt::Debug;
use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::declared::is_checked;
use super::mail::Mail;
use super::plan::Plan;
use super::row::Kind;
use super::stack::Chain;
use super::{Feature, Fields, Fired, Firing, Slot, View};
use crate::tardis::{Place, Transfer};
use crate::{
    Addr, Channel, Claim, CoreId, Fingerprint, Node, Parameter, RuleId, Signal, Snapshot, With,
    refill,
};

pub(super) struct Store<F: Feature> {
    pub(super) plan: Arc<Plan<F>>,
    /// A value for each of the feature's parameters.
    parameters: Vec<u16>,
    pub(super) l1_lines: Vec<F::L1Line>,
    pub(super) l2_lines: Vec<F::L2Line>,
    pub(super) cores: Vec<F::Core>,
    pub(super) cache: F::Cache,
    pub(super) mail: Mail<F::Message>,
    /// While a rule fires: the feature's parts of its two messages.
    pub(super) received: Option<F::Message>,
    pub(super) sent: Option<F::Message>,
}

impl<F: Feature> Store<F> {
    pub(super) fn new(plan: Arc<Plan<F>>) -> Self {
        Self {
            plan,
            parameters: Vec::new(),
            l1_lines: Vec::new(),
            l2_lines: Vec::new(),
            cores: Vec::new(),
            cache: F::Cache::default(),
            mail: Mail::EMPTY,
            received: None,
            sent: None,
        }
    }

    #[inline]
    pub(super) fn line(&self, core: CoreId, addr: Addr) -> usize {
        addr.index() * self.cores.len() + core.index()
    }

    #[inline]
    pub(super) fn parameter(&self, parameter: Parameter) -> u64 {
        let position = F::PARAMETERS.iter().position(|listed| listed.name() == parameter.name());
        let unlisted = || panic!("{} does not list `{}` in PARAMETERS", F::NAME, parameter.name());
        self.parameters[position.unwrap_or_else(unlisted)].into()
    }

    fn view<'a>(&'a self, place: Place<'a>) -> View<'a, F> {
        View { place, store: self, guard_of: None }
    }

    /// The view of a guard, which may read only what its rule declares.
    #[inline(always)]
    fn view_of_guard<'a>(&'a self, place: Place<'a>) -> View<'a, F> {
        View { guard_of: is_checked::<F>().then_some(place.step), ..self.view(place) }
    }
}

/// A [`Store`] of any feature.
pub(in crate::tardis) trait AnyStore: Any + Send + Sync {
    fn copy(&self) -> Box<dyn AnyStore>;
    /// `source` is of the same feature.
    fn copy_from(&mut self, source: &dyn AnyStore);
    fn reset(&mut self, with: &With, cores: usize, addrs: usize);

    /// Each of these three is for a rule that the plan has an entry for.
    fn only_if(&self, at: Place<'_>) -> bool;
    fn also_if(&self, at: Place<'_>) -> bool;
    fn act<'a>(&'a mut self, transfer: &'a mut Transfer<'_>, rest: Chain<'a>) -> Fired;

    /// The core that the rule's row `sends_to` here, if there is one.
    fn addressee(&self, at: Place<'_>) -> Option<CoreId>;

    fn after_receiving(&mut self, channel: Channel, transfer: &mut Transfer<'_>) -> Fired;

    fn has_message(&self, slot: Slot) -> bool;
    /// A rule starts to fire, with the message that it dequeued from `head`, if any.
    fn begin(&mut self, head: Option<Slot>);
    fn is_sending(&self) -> bool;
    /// A message has been enqueued at `slot`. It carries whatever the feature was about to send.
    fn enqueued(&mut self, slot: Slot);

    /// Whether the feature declares an exception to the paper's `lemma` whose condition holds at
    /// `at`. The monitor then does not count a breach of that lemma as a failure.
    fn excuses(&self, lemma: u8, at: Place<'_>) -> bool;
    /// The feature's exceptions to `lemma` in words, for the statement of the lemma in a failure's
    /// report.
    fn exceptions(&self, lemma: u8) -> Vec<String>;
    /// Evaluates the feature's invariants at `at`. For each whose premise is met, it calls `see` with
    /// the claim, the feature's name, the invariant in words, and whether it holds.
    fn invariants(&self, at: Place<'_>, see: &mut dyn FnMut(Claim, &str, &str, bool));

    fn points(&self, rule: RuleId) -> Vec<(u8, String)>;
    fn reached(&self, at: Place<'_>) -> u64;
    fn signals(&self, core: CoreId, addr: Addr, see: &mut dyn FnMut(Signal, u64));

    fn shared(&self, print: &mut Fingerprint<'_>);
    fn of_core(&self, core: CoreId, print: &mut Fingerprint<'_>);

    fn l1_text(&self, core: CoreId, addr: Addr) -> Option<String>;
    fn l2_text(&self, addr: Addr) -> Option<String>;
    fn message_text(&self, slot: Slot) -> Option<String>;
    fn registers(&self, snapshot: &mut Snapshot);
}

impl<F: Feature> AnyStore for Store<F> {
    fn copy(&self) -> Box<dyn AnyStore> {
        let mut copy = Box::new(Self::new(self.plan.clone()));
        copy.copy_from(self);
        copy
    }

    fn copy_from(&mut self, source: &dyn AnyStore) {
        let source: &Self = (source as &dyn Any).downcast_ref().expect("it is the same feature");
        self.parameters.clone_from(&source.parameters);
        self.l1_lines.clone_from(&source.l1_lines);
        self.l2_lines.clone_from(&source.l2_lines);
        self.cores.clone_from(&source.cores);
        self.cache.clone_from(&source.cache);
        self.mail.clone_from(&source.mail);
    }

    fn reset(&mut self, with: &With, cores: usize, addrs: usize) {
        self.parameters.clear();
        self.parameters.extend(F::PARAMETERS.iter().map(|parameter| parameter.value(with)));
        refill(&mut self.l1_lines, cores * addrs, F::L1Line::default());
        refill(&mut self.l2_lines, addrs, F::L2Line::default());
        refill(&mut self.cores, cores, F::Core::default());
        self.cache = F::Cache::default();
        self.mail.clear();
    }

    fn only_if(&self, at: Place<'_>) -> bool {
        self.plan.only_if[at.step.rule.index()].is_none_or(|guard| guard(&self.view_of_guard(at)))
    }

    fn also_if(&self, at: Place<'_>) -> bool {
        self.plan.also_if[at.step.rule.index()].is_some_and(|guard| guard(&self.view_of_guard(at)))
    }

    fn act<'a>(&'a mut self, transfer: &'a mut Transfer<'_>, rest: Chain<'a>) -> Fired {
        let action =
            self.plan.actions[transfer.step.rule.index()].expect("its layer lists the rule");
        Firing::run(action, transfer, self, rest)
    }

    fn addressee(&self, at: Place<'_>) -> Option<CoreId> {
        self.plan.addressees[at.step.rule.index()]?(&self.view_of_guard(at))
    }

    fn after_receiving(&mut self, channel: Channel, transfer: &mut Transfer<'_>) -> Fired {
        let action = self.plan.after_receiving.get(&channel).copied();
        action.map_or(Ok(()), |action| Firing::run(action, transfer, self, Chain::end()))
    }

    fn has_message(&self, slot: Slot) -> bool {
        self.mail.get(slot).is_some()
    }

    fn begin(&mut self, head: Option<Slot>) {
        self.received = head.and_then(|head| self.mail.dequeued(head));
        self.sent = None;
    }

    fn is_sending(&self) -> bool {
        self.sent.is_some()
    }

    fn enqueued(&mut self, slot: Slot) {
        self.mail.enqueued(slot, self.sent.take());
    }

    /// Whether an exception that `F` makes to the paper's `lemma` applies at `at`, so that a breach
    /// there is no failure.
    fn excuses(&self, lemma: u8, at: Place<'_>) -> bool {
        F::LEMMAS.iter().any(|restated| match restated.kind {
            Kind::Exception(number, holds) => number == lemma && holds(&self.view(at)),
            Kind::Invariant(..) => false,
        })
    }

    /// The exceptions that `F` makes to `lemma`, in words for a failure's report.
    fn exceptions(&self, lemma: u8) -> Vec<String> {
        let restated = F::LEMMAS
            .iter()
            .filter(|listed| matches!(listed.kind, Kind::Exception(number, _) if number == lemma));
        restated.map(|restated| format!("{} (with {})", restated.words, F::NAME)).collect()
    }

    /// Tells `see` whether each invariant of `F` holds at `at`, leaving out those whose premise is
    /// not met.
    fn invariants(&self, at: Place<'_>, see: &mut dyn FnMut(Claim, &str, &str, bool)) {
        for lemma in F::LEMMAS {
            if let Kind::Invariant(claim, holds) = lemma.kind
                && let Some(holds) = holds(&self.view(at))
            {
                see(claim, F::NAME, lemma.words, holds);
            }
        }
    }

    fn points(&self, rule: RuleId) -> Vec<(u8, String)> {
        let points = self.plan.points.iter().filter(|point| point.0 == rule);
        points
            .map(|&(_, number, words, _)| (number, format!("with {}, {words}", F::NAME)))
            .collect()
    }

    fn reached(&self, at: Place<'_>) -> u64 {
        let points = self.plan.points.iter().filter(|point| point.0 == at.step.rule);
        points.map(|&(_, number, _, holds)| u64::from(holds(&self.view(at))) << number).sum()
    }

    fn signals(&self, core: CoreId, addr: Addr, see: &mut dyn FnMut(Signal, u64)) {
        let fields = (&self.l1_lines[self.line(core, addr)], &self.l2_lines[addr.index()]);
        see(Signal::Fields, FxBuildHasher.hash_one((F::NAME, fields)));
    }

    fn shared(&self, print: &mut Fingerprint<'_>) {
        for addr in print.addrs() {
            let placement = F::placement(addr, &|parameter| self.parameter(parameter));
            print.add(&(placement, &self.l2_lines[addr.index()]));
        }
        print.add(&self.cache);
    }

    fn of_core(&self, core: CoreId, print: &mut Fingerprint<'_>) {
        for addr in print.addrs() {
            print.add(&self.l1_lines[self.line(core, addr)]);
            for (slot, message) in self.mail.of_line(core, addr) {
                print.add(&(slot.channel.number() + 1, slot.ahead, message));
            }
            print.add(&0_usize);
        }
        print.add(&self.cores[core.index()]);
    }

    fn l1_text(&self, core: CoreId, addr: Addr) -> Option<String> {
        unless_default::<F>(&self.l1_lines[self.line(core, addr)])
    }

    fn l2_text(&self, addr: Addr) -> Option<String> {
        unless_default::<F>(&self.l2_lines[addr.index()])
    }

    fn message_text(&self, slot: Slot) -> Option<String> {
        self.mail.get(slot).as_ref().map(in_words)
    }

    fn registers(&self, snapshot: &mut Snapshot) {
        let text = |words: String| fields_of(&words).unwrap_or(&words).to_owned();
        for (core, fields) in CoreId::all(self.cores.len()).zip(&self.cores) {
            if size_of::<F::Core>() > 0 {
                let node = Node::L1(core);
                snapshot.register(node, format_args!("{node}.{}", F::NAME), text(in_words(fields)));
            }
        }
        if size_of::<F::Cache>() > 0 {
            snapshot.register(
                Node::L2,
                format_args!("L2.{}", F::NAME),
                text(in_words(&self.cache)),
            );
        }
    }
}

/// A derived `Debug`, in the style of the paper's messages: `Check(wts 3)`.
fn in_words(value: &impl Debug) -> String {
    format!("{value:?}").replace(" { ", "(").replace(" }", ")").replace(": ", " ")
}

/// What is between the brackets, if `words` are a struct's that has named fields.
fn fields_of(words: &str) -> Option<&str> {
    let (name, fields) = words.strip_suffix(')')?.split_once('(')?;
    let is_named = fields.split_once(' ').is_some_and(|(field, _)| !field.contains([',', '(']));
    (is_named && !name.is_empty() && !name.contains('[')).then_some(fields)
}

fn unless_default<F: Feature>(fields: &impl Fields) -> Option<String> {
    let words = Some(fields).filter(|&fields| *fields != Default::default()).map(in_words)?;
    Some(fields_of(&words).map_or_else(|| format!("{} {words}", F::NAME), String::from))
}
