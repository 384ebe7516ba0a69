//! Joins the paper's table and the features' rows into one, when the protocol is compiled.

use std::sync::Arc;

use super::plan::{Plan, rules_in};
use super::row::{Kind, Subject};
use super::stack::Layer;
use super::store::Store;
use super::{C2P_RQ, CACHE, CORE, Feature, L1_LINE, L2_LINE, P2C};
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
    const TREE: Tree = Tree(Node::One(&Outline::of::<F>()));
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

#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Tree(Node);

#[derive(Clone, Copy)]
enum Node {
    One(&'static Outline),
    Many(&'static [Tree]),
}

/// A feature without its types.
struct Outline {
    info: FeatureInfo,
    rows: List<(Subject, Footprint), MOST_ROWS>,
    claims: fn() -> Vec<Claim>,
    faults: fn() -> Vec<Fault>,
    layer: fn(&'static Layout, usize, Option<&Fault>, &mut [u8]) -> Layer,
}

impl Outline {
    const fn of<F: Feature>() -> Self {
        let filler = (Subject::Forced("", RuleId::ISSUE), Footprint::EMPTY);
        let (mut rows, mut position) = (List::new(filler), 0);
        while position < F::ROWS.len() {
            let row = &F::ROWS[position];
            rows.push((row.subject, row.footprint), "a feature has at most 24 rows");
            position += 1;
        }
        let info = FeatureInfo::new(F::NAME, F::PARAMETERS);
        Self { info, rows, claims: claims::<F>, faults: faults::<F>, layer: layer::<F> }
    }
}

fn claims<F: Feature>() -> Vec<Claim> {
    let claims = F::LEMMAS.iter().filter_map(|lemma| match lemma.kind {
        Kind::Invariant(claim, _) => Some(claim),
        Kind::Exception(..) => None,
    });
    claims.collect()
}

/// Each needs the feature itself, unless it says what it needs.
fn faults<F: Feature>() -> Vec<Fault> {
    let mut faults = Vec::from_iter(F::FAULTS.iter().map(|slip| slip.fault));
    for fault in &mut faults {
        fault.needs.with.get_or_insert(With::features(const { &[F::NAME] }));
    }
    faults
}

fn layer<F: Feature>(
    layout: &'static Layout,
    feature: usize,
    fault: Option<&Fault>,
    points: &mut [u8],
) -> Layer {
    let plan = Plan::<F>::new(layout, feature, fault, points);
    let (only_if, also_if) = (rules_in(&plan.only_if), rules_in(&plan.also_if));
    let (timing, actions) = (plan.timing, rules_in(&plan.actions));
    Layer {
        feature,
        is_built_in: F::IS_BUILT_IN && !plan.is_faulty,
        timing,
        only_if,
        also_if,
        actions,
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
}

impl Entry {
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

    /// A shared c2pRq keeps its order in a buffer of its own, which only this need know.
    const fn add_arrivals(&mut self) {
        if self.serves_requests() {
            self.footprint = self.footprint.receiving(ARRIVALS);
        }
        self.footprint = self.footprint.aliasing(C2P_RQ.head(), ARRIVALS.head());
    }
}

/// Each feature's fields in cores and caches are parts of their own.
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

pub(in crate::tardis) struct Layout {
    outlines: List<Option<&'static Outline>, MOST_FEATURES>,
    infos: List<FeatureInfo, MOST_FEATURES>,
    entries: List<Entry, { Self::MOST_RULES }>,
}

impl Layout {
    pub(in crate::tardis) const MOST_RULES: usize = 58;

    pub(in crate::tardis) const fn of(features: &Tree) -> Self {
        let (info, footprint) = (RuleInfo::new("", Scope::Line), Footprint::EMPTY);
        let mut layout = Self {
            outlines: List::new(None),
            infos: List::new(FeatureInfo::new("", &[])),
            entries: List::new(Entry { info, footprint, acts_as: RuleId::ISSUE, feature: None }),
        };
        let mut rows = table::ROWS;
        while let [row, rest @ ..] = rows {
            layout.add_rule(row.info, row.footprint, None, None);
            rows = rest;
        }
        layout.add_features(features);
        let (outlines, mut feature) = (layout.outlines, 0);
        each!(outline in outlines.as_slice() => {
            each!(row in outline.unwrap().rows.as_slice() => layout.amend(row.0, of_feature(row.1, feature)));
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

    const fn add_features(&mut self, Tree(node): &Tree) {
        match *node {
            Node::One(outline) => self.add_feature(outline),
            Node::Many(trees) => each!(tree in trees => self.add_features(&tree)),
        }
    }

    const fn add_feature(&mut self, outline: &'static Outline) {
        let feature = self.infos().len();
        self.infos.push(outline.info, "there are at most 24 features");
        self.outlines.push(Some(outline), "");
        each!(row in outline.rows.as_slice() => {
            let footprint = of_feature(row.1, feature);
            match row.0 {
                Subject::Own(info) => self.add_rule(info, footprint, None, Some(feature)),
                Subject::Forced(name, rule) => {
                    let info = RuleInfo { name, param: Param::None, voluntary: false, ..self.entry(rule).info };
                    self.add_rule(info, footprint, Some(rule), Some(feature));
                }
                Subject::Papers(_) | Subject::Receivers(_) => {}
            }
        });
    }

    /// Adds `footprint` to that of each rule that a change is about.
    const fn amend(&mut self, subject: Subject, footprint: Footprint) {
        let (entries, mut position) = (self.entries.as_mut_slice(), 0);
        while position < entries.len() {
            let entry = &mut entries[position];
            let is_about = match subject {
                Subject::Papers(rules) => rules.contains(entry.acts_as),
                Subject::Receivers(channel) => includes(&entry.footprint.receives, channel),
                Subject::Own(_) | Subject::Forced(..) => false,
            };
            if is_about {
                entry.footprint = entry.footprint.and(&footprint);
            }
            position += 1;
        }
    }

    const fn add_rule(
        &mut self,
        info: RuleInfo,
        footprint: Footprint,
        forced: Option<RuleId>,
        feature: Option<usize>,
    ) {
        let own = RuleId::of_protocol(self.entries().len() as u16);
        let acts_as = if let Some(forced) = forced { forced } else { own };
        self.entries
            .push(Entry { info, footprint, acts_as, feature }, "there are at most 58 rules");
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

    fn outlines(&self) -> impl Iterator<Item = &'static Outline> {
        self.outlines.as_slice().iter().flatten().copied()
    }

    pub(in crate::tardis) fn faults(&self) -> impl Iterator<Item = Fault> {
        self.outlines().flat_map(|outline| (outline.faults)())
    }

    /// The claim of each invariant that a feature adds, with the name of that feature.
    pub(in crate::tardis) fn claims(&self) -> impl Iterator<Item = (Claim, &'static str)> {
        self.outlines().flat_map(|outline| {
            (outline.claims)().into_iter().map(|claim| (claim, outline.info.name))
        })
    }

    /// A layer for each feature. `points` has the first free coverage point of each rule.
    pub(super) fn layers(&'static self, fault: Option<&Fault>, points: &mut [u8]) -> Vec<Layer> {
        let outlines = self.outlines().enumerate();
        outlines.map(|(feature, outline)| (outline.layer)(self, feature, fault, points)).collect()
    }
}
