//! Holds a feature's rows to what they say that they read and write.
//!
//! A *feature* is an optional addition to Tardis. Each of its *rows* adds a rule or changes existing
//! ones, and declares which parts of the state its guard reads and its action writes.
//!
//! A guard can read the state only through a [`View`], and an action can write it only through a
//! [`Firing`](super::Firing). Both report each access here. One that the rule's rows do not declare
//! is a panic, which the harness saves as a failing case.

use super::layout::{Entry, Layout, of_feature};
use super::{CACHE, CORE, Feature, M_RQ};
use crate::protocol::Footprint;
use crate::tardis::Message;
use crate::tardis::table::{C2P_RP, C2P_RQ, MEM_RP, MEM_RQ, P2C};
use crate::{Addr, CoreId, Part, RuleId, Scope, Step};

/// Whether the accesses of `F` are checked. The project's tests check those of the built-in features.
pub(super) const fn is_checked<F: Feature>() -> bool {
    cfg!(debug_assertions) || !F::IS_BUILT_IN
}

/// A part of the state, and the name by which a row declares it.
pub(super) type Named = (Part, &'static str);

/// What the rows of one rule declare, as one feature sees it from where the rule is asked or fires.
#[derive(Clone, Copy)]
pub(super) struct Declared {
    pub(super) layout: &'static Layout,
    /// The feature's position in the layout.
    pub(super) feature: usize,
    pub(super) step: Step,
}

impl Declared {
    fn entry(&self) -> &'static Entry {
        self.layout.entry(self.step.rule)
    }

    /// The narrowest part that includes `part` of this `core` and `addr`.
    fn widened(&self, mut part: Part, core: CoreId, addr: Addr) -> Part {
        // A rule with no core of its own stands for every core.
        if core != self.step.core && self.entry().info.scope != Scope::Addr {
            part = part.of_any_core();
        }
        if addr == self.step.addr { part } else { part.of_any_addr() }
    }

    /// Panics unless the guard may read `part` of this `core` and `addr`.
    pub(super) fn read(&self, (part, name): Named, core: CoreId, addr: Addr) {
        let needed = self.widened(part, core, addr);
        let read = of_feature(Footprint::EMPTY.reading(&[needed]), self.feature);
        if !self.entry().footprint.includes(&read) {
            self.refuse("reads", (part, name), needed);
        }
    }

    /// Whether the action may write `part` of this `core` and `addr`. After a step, only the guards
    /// that read its declared writes are evaluated again, so an undeclared write could leave one out
    /// of date.
    pub(super) fn may_write(&self, part: Part, core: CoreId, addr: Addr) -> bool {
        // Issue is a processor's request entering the protocol. An action on it may write whatever no
        // guard reads. That is not checked here: a breach shows only when the guards are evaluated
        // afresh.
        if self.step.rule == RuleId::ISSUE {
            return true;
        }
        let needed = self.widened(part, core, addr);
        let written = of_feature(Footprint::EMPTY.writing(&[needed]), self.feature);
        let is_read =
            || self.layout.entries().iter().any(|rule| rule.footprint.reads_from(&written));
        // The feature's fields in a core or in the L2 need no declaration if no guard reads them.
        self.entry().footprint.includes(&written) || [CORE, CACHE].contains(&part) && !is_read()
    }

    /// The action has changed `part` of this `core` and `addr`, though it may not.
    pub(super) fn refuse_write(&self, (part, name): Named, core: CoreId, addr: Addr) -> ! {
        self.refuse("writes", (part, name), self.widened(part, core, addr))
    }

    #[cold]
    fn refuse(&self, verb: &str, (part, name): Named, needed: Part) -> ! {
        let (rule, feature) = (self.entry().info.name, self.layout.infos()[self.feature].name);
        let reach = match needed {
            _ if needed == part => "",
            _ if needed == part.of_any_core() => ".of_any_core()",
            _ if needed == part.of_any_addr() => ".of_any_addr()",
            _ => ".of_any_core().of_any_addr()",
        };
        panic!(
            "the row for {rule} in the feature {feature} {verb} what it does not declare: \
             add .{verb}(&[{name}{reach}])"
        )
    }
}

/// Panics unless the rule of `entry` says that it sends `message`.
pub(super) fn check_sent(entry: &Entry, message: Message) {
    let (channels, verb) = match message {
        Message::Response(_) => (&entry.footprint.receives, "receives"),
        _ => (&entry.footprint.sends, "sends"),
    };
    let (channel, name) = match message {
        Message::Request(_) | Message::Response(_) => (M_RQ, "M_RQ"),
        Message::Get(_) => (C2P_RQ, "C2P_RQ"),
        Message::WbRp(_) => (C2P_RP, "C2P_RP"),
        Message::P2c(_) => (P2C, "P2C"),
        Message::MemRq(_) => (MEM_RQ, "MEM_RQ"),
        Message::MemRp(_) => (MEM_RP, "MEM_RP"),
    };
    assert!(
        channels.contains(&Some(channel)),
        "the row for {} uses a buffer that it does not declare: add .{verb}({name})",
        entry.info.name
    );
}
