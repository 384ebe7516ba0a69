//! Joins the paper's table and the features' rows into one, when the protocol is compiled.
//!
//! A *feature* is an extension of the paper's protocol. A *row* of a feature either adds a rule or
//! changes existing ones, and its *subject* says which. A *footprint* is what a rule reads and writes. A
//! rule *forces* a voluntary rule of the paper's if it runs that rule's action where the feature needs
//! it.

use std::sync::Arc;

use super::plan::{Plan, rules_in};
use super::row::{Kind, Subject};
use super::stack::Layer;
use super::store::Store;
use super::{C2C, C2P_RQ, CACHE, CORE, Feature, L1_LINE, L2_LINE, P2C};
use crate::list::List;
use crate::protocol::Footprint;
use crate::tardis::table::{self, ARRIVALS};
use crate::{Channel, Claim, Fault, FeatureInfo, Param, Part, RuleId, RuleInfo, Scope, With};

const MOST_FEATURES: usize = 24;
const MOST_ROWS: usize = 24;

/// A [`Feature`], or a tuple of any of these. Where several change one action, the first is outermost.
pub trait Features: 'static {
    #[doc(hidden)]
    const TREE: Tree;
}

impl<F: Feature> Features for F {
    const TREE: Tree = Tree(Node::One(&ErasedFeature::of::<F>()));
}

macro_rules! tuples {
    ($($first:ident $($rest:ident)*)?) => {
        impl<$($first: Features, $($rest: Features),*)?> Features for ($($first, $($rest),*)?) {
            const TREE: Tree = Tree(Node::Many(&[$($first::TREE, $($rest::TREE),*)?]));
        }
        $(tuples!($($rest)*); const _: &str = stringify!($first);)?
    };
}

tuples!(A B C D E F G H I J K L);

/// The features of a nest of tuples, in a form that a constant can walk.
#[derive(Clone, Copy)]
pub struct Tree(Node);

#[derive(Clone, Copy)]
enum Node {
    One(&'static ErasedFeature),
    Many(&'static [Tree]),
}

/// A feature without its types.
struct ErasedFeature {
    info: FeatureInfo,
    rows: List<(Subject, Footprint), MOST_ROWS>,
    claims: fn() -> Vec<Claim>,
    faults: fn() -> Vec<Fault>,
    layer: fn(&'static Layout, usize, Option<&Fault>, &mut [u8]) -> Layer,
}

impl ErasedFeature {
    /// Copies what the layout needs of `F` into a value with no type parameter, so that different
    /// features fit in one list. It refuses, at compile time, a row that misuses c2c, the unordered
    /// channel between L1s.
    const fn of<F: Feature>() -> Self {
        let filler = (Subject::Forced("", RuleId::ISSUE), Footprint::EMPTY);
        let (mut rows, mut position) = (List::new(filler), 0);
        while position < F::ROWS.len() {
            let row = &F::ROWS[position];
            assert!(
                !includes(&row.footprint.sends, C2C),
                "c2c needs `sends_to`, which names the core"
            );
            if row.footprint.unordered_source().is_some() {
                let Footprint { receives, .. } = row.footprint;
                let only_c2c =
                    receives[0].is_none() || includes(&receives, C2C) && receives[1].is_none();
                assert!(
                    only_c2c,
                    "a row that takes a message from c2c cannot also receive from another channel"
                );
            }
            rows.push((row.subject, row.footprint), "a feature has at most 24 rows");
            position += 1;
        }
        let info = FeatureInfo::new(F::NAME, F::PARAMETERS);
        let info = if F::ALWAYS_ON { info.always_on() } else { info };
        Self { info, rows, claims: claims::<F>, faults: faults::<F>, layer: layer::<F> }
    }
}

/// The claim of each invariant that `F` adds, which is the name under which it is checked and reported.
/// `F::LEMMAS` also lists the exceptions that `F` makes to the paper's lemmas, which have no claim of
/// their own.
fn claims<F: Feature>() -> Vec<Claim> {
    let claims = F::LEMMAS.iter().filter_map(|lemma| match lemma.kind {
        Kind::Invariant(claim, _) => Some(claim),
        Kind::Exception(..) => None,
    });
    claims.collect()
}

/// The bugs that can be put into `F` on purpose, to show that the checks notice them. Such a bug does
/// nothing while `F` is off, so each is marked as needing `F`, unless `F` is always on or the fault
/// already lists the features that it needs.
fn faults<F: Feature>() -> Vec<Fault> {
    let mut faults = Vec::from_iter(F::FAULTS.iter().map(|seeded| seeded.fault));
    for fault in faults.iter_mut().filter(|_| !F::ALWAYS_ON) {
        fault.needs.with.get_or_insert(With::features(const { &[F::NAME] }));
    }
    faults
}

/// Builds the run-time form of `F`, which is at position `feature` in `layout`: its guards and
/// actions, with `fault` seeded if that is one of its own, and its empty state. `points` has each
/// rule's next free coverage point, and is advanced past those that `F` adds.
fn layer<F: Feature>(
    layout: &'static Layout,
    feature: usize,
    fault: Option<&Fault>,
    points: &mut [u8],
) -> Layer {
    let plan = Plan::<F>::new(layout, feature, fault, points);
    Layer {
        feature,
        is_built_in: F::IS_BUILT_IN && !plan.is_faulty,
        timing: plan.timing,
        only_if: rules_in(&plan.only_if),
        also_if: rules_in(&plan.also_if),
        actions: rules_in(&plan.actions),
        store: Box::new(Store::new(Arc::new(plan))),
    }
}

/// A rule of the paper's, with all that features add to it, or one of a feature's.
#[derive(Clone, Copy)]
pub(in crate::tardis) struct Entry {
    pub(in crate::tardis) info: RuleInfo,
    pub(in crate::tardis) footprint: Footprint,
    /// The rule whose action it has: itself, unless it forces one.
    pub(in crate::tardis) acts_as: RuleId,
    /// The feature that adds it.
    pub(super) feature: Option<usize>,
    /// Whether it is a feature's rule that dequeues the paper's GetS and GetM.
    pub(super) takes_gets: bool,
}

impl Entry {
    const FILLER: Self = Self {
        info: RuleInfo::new("", Scope::Line),
        footprint: Footprint::EMPTY,
        acts_as: RuleId::ISSUE,
        feature: None,
        takes_gets: false,
    };

    /// Whether its action is one of the paper's.
    pub(in crate::tardis) fn is_papers(&self) -> bool {
        self.acts_as.in_protocol() < Some(table::ROWS.len())
    }

    /// Whether it has no core of its own, and sends to the line's owner.
    pub(in crate::tardis) const fn is_for_owner(&self) -> bool {
        matches!(self.info.scope, Scope::Addr) && includes(&self.footprint.sends, P2C)
    }

    /// Whether it dequeues from c2pRq.
    pub(in crate::tardis) const fn serves_requests(&self) -> bool {
        includes(&self.footprint.receives, C2P_RQ)
    }

    /// Whether it may change the lines of other addresses.
    pub(in crate::tardis) fn is_wide(&self) -> bool {
        self.footprint.writes_elsewhere(L1_LINE) || self.footprint.writes_elsewhere(L2_LINE)
    }

    /// The order of a shared c2pRq is kept in a separate buffer, `ARRIVALS`. Rows do not name that, so
    /// this adds it wherever they name c2pRq.
    const fn add_arrivals(&mut self) {
        if self.serves_requests() {
            self.footprint = self.footprint.receiving(ARRIVALS);
        }
        self.footprint = self.footprint.aliasing(C2P_RQ.head(), ARRIVALS.head());
    }
}

/// Gives the `CORE` and `CACHE` in `footprint` numbers that belong to this `feature` alone, so that a
/// write to one feature's fields does not have another's guards asked.
pub(super) const fn of_feature(footprint: Footprint, feature: usize) -> Footprint {
    let number = table::PARTS + 2 * feature as u8;
    footprint.renumbered(CORE, Part::of_core(number)).renumbered(CACHE, Part::shared(number + 1))
}

const fn includes(channels: &[Option<Channel>], wanted: Channel) -> bool {
    each!(channel in channels => if let Some(channel) = channel && channel.number() == wanted.number() {
        return true;
    });
    false
}

/// The joined table: the paper's rules and then each feature's, and the features themselves.
pub(in crate::tardis) struct Layout {
    features: List<Option<&'static ErasedFeature>, MOST_FEATURES>,
    infos: List<FeatureInfo, MOST_FEATURES>,
    entries: List<Entry, { Self::MOST_RULES }>,
}

impl Layout {
    pub(in crate::tardis) const MOST_RULES: usize = 58;

    /// Builds the table: the paper's rules, then the rules that the features of `tree` add. Each
    /// rule's footprint then grows by what any feature's change to that rule reads and writes.
    pub(in crate::tardis) const fn of(tree: &Tree) -> Self {
        let mut layout = Self {
            features: List::new(None),
            infos: List::new(FeatureInfo::new("", &[])),
            entries: List::new(Entry::FILLER),
        };
        let mut rows = table::ROWS;
        while let [row, rest @ ..] = rows {
            let acts_as = layout.next_rule();
            layout.add_rule(Entry {
                info: row.info,
                footprint: row.footprint,
                acts_as,
                ..Entry::FILLER
            });
            rows = rest;
        }
        layout.add_features(tree);
        let (features, mut feature) = (layout.features, 0);
        each!(erased in features.as_slice() => {
            each!(row in erased.unwrap().rows.as_slice() => layout.amend(row.0, of_feature(row.1, feature)));
            feature += 1;
        });
        // A rule that forces another touches whatever any feature has added to that.
        let (entries, mut position) = (layout.entries.as_mut_slice(), 0);
        while position < entries.len() {
            let acted = entries[entries[position].acts_as.in_protocol().unwrap()].footprint;
            entries[position].footprint = acted.and(&entries[position].footprint);
            entries[position].add_arrivals();
            position += 1;
        }
        layout
    }

    /// Adds each feature of a nest of tuples, from left to right.
    const fn add_features(&mut self, Tree(node): &Tree) {
        match *node {
            Node::One(erased) => self.add_feature(erased),
            Node::Many(trees) => each!(tree in trees => self.add_features(&tree)),
        }
    }

    /// Lists a feature, and appends the rules that it adds. Its changes to existing rules are left to
    /// `amend`, once every feature's rules are in the table.
    const fn add_feature(&mut self, erased: &'static ErasedFeature) {
        let feature = self.infos().len();
        self.infos.push(erased.info, "there are at most 24 features");
        self.features.push(Some(erased), "");
        each!(row in erased.rows.as_slice() => {
            let footprint = of_feature(row.1, feature);
            let entry = Entry { footprint, feature: Some(feature), ..Entry::FILLER };
            match row.0 {
                Subject::Own { info, takes_gets } => {
                    self.add_rule(Entry { info, takes_gets, acts_as: self.next_rule(), ..entry });
                }
                Subject::Forced(name, rule) => {
                    let info = RuleInfo { name, param: Param::None, voluntary: false, ..self.entry(rule).info };
                    self.add_rule(Entry { info, acts_as: rule, ..entry });
                }
                Subject::Papers(_) | Subject::Receivers(_) => {}
            }
        });
    }

    /// For a row that changes existing rules, adds its `footprint` to that of each rule that its
    /// `subject` names, so that the engine knows all that the changed rule reads and writes.
    const fn amend(&mut self, subject: Subject, footprint: Footprint) {
        let (entries, mut position) = (self.entries.as_mut_slice(), 0);
        while position < entries.len() {
            let entry = &mut entries[position];
            let is_about = match subject {
                Subject::Papers(rules) => rules.contains(entry.acts_as),
                Subject::Receivers(channel) => includes(&entry.footprint.receives, channel),
                Subject::Own { .. } | Subject::Forced(..) => false,
            };
            if is_about {
                entry.footprint = entry.footprint.and(&footprint);
            }
            position += 1;
        }
    }

    /// The number that the next rule to be added gets.
    const fn next_rule(&self) -> RuleId {
        RuleId::of_protocol(self.entries().len() as u16)
    }

    const fn add_rule(&mut self, entry: Entry) {
        self.entries.push(entry, "there are at most 58 rules");
    }

    /// Whether any rule sends or receives in c2c.
    pub(super) fn uses_c2c(&self) -> bool {
        let mut footprints = self.entries().iter().map(|entry| &entry.footprint);
        footprints.any(|row| row.source == Some(C2C) || includes(&row.sends_to_any_core, C2C))
    }

    pub(in crate::tardis) const fn infos(&self) -> &[FeatureInfo] {
        self.infos.as_slice()
    }

    pub(in crate::tardis) const fn entries(&self) -> &[Entry] {
        self.entries.as_slice()
    }

    #[inline]
    pub(in crate::tardis) const fn entry(&self, rule: RuleId) -> &Entry {
        &self.entries()[rule.in_protocol().expect("processors make their own moves")]
    }

    fn features(&self) -> impl Iterator<Item = &'static ErasedFeature> {
        self.features.as_slice().iter().flatten().copied()
    }

    /// The bugs that can be put into any of the features on purpose, to show that the checks notice them.
    pub(in crate::tardis) fn faults(&self) -> impl Iterator<Item = Fault> {
        self.features().flat_map(|erased| (erased.faults)())
    }

    /// The claim, or name as a check, of each invariant that a feature adds. Each comes with its feature,
    /// so that the caller can tell whether the claim applies to a system.
    pub(in crate::tardis) fn claims(&self) -> impl Iterator<Item = (Claim, FeatureInfo)> {
        self.features()
            .flat_map(|erased| (erased.claims)().into_iter().map(|claim| (claim, erased.info)))
    }

    /// A layer for each feature. `points` has the first free coverage point of each rule.
    pub(super) fn layers(&'static self, fault: Option<&Fault>, points: &mut [u8]) -> Vec<Layer> {
        let features = self.features().enumerate();
        features.map(|(feature, erased)| (erased.layer)(self, feature, fault, points)).collect()
    }
}
