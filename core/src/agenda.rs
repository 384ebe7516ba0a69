//! The steps that can fire now, kept up to date so that choosing one scans nothing.

use std::hash::{Hash, Hasher};
use std::hint::cold_path;

use educe::Educe;

use crate::mostly_empty::MostlyEmpty;
use crate::{Addr, CoreId, RuleId, RuleSet, Step, bits};

/// For each rule, the set of places where its guard holds.
///
/// A place is a line, numbered `addr << core_bits | core`. A rule without a core or an address has
/// 0 for it. Places are kept in pages of 64. Most systems have one page, and have a faster path.
#[derive(Debug, Default, Educe)]
#[educe(Clone)]
pub(crate) struct Agenda {
    pages: Vec<Page>,
    /// If there are several pages: for each rule, on how many it can fire.
    used_pages: MostlyEmpty<u16>,
    /// The rules that can fire somewhere.
    rules: RuleSet,
    core_bits: u32,
    /// A mask with as many low bits set as one address has places in a page.
    span: u64,
    /// The numbers of cores and addresses.
    pub(crate) size: (usize, usize),
}

/// 64 places.
#[derive(Clone, Copy, Debug)]
struct Page {
    /// For each rule, its places.
    places: [u64; RuleSet::CAPACITY],
    /// The same bits, transposed: for each place, its rules. That shows at once which rules an update
    /// has changed.
    rules: [RuleSet; 64],
}

impl Page {
    const EMPTY: Self = Self { places: [0; _], rules: [RuleSet(0); _] };

    /// Records in `rules` that of the rules `among`, just those `enabled` can fire at `place`. Returns
    /// those for which that is new. The caller must update `places` to match.
    #[inline(always)]
    fn exchange(&mut self, place: usize, among: RuleSet, enabled: RuleSet) -> RuleSet {
        let changed = RuleSet(self.rules[place % 64].0 ^ enabled.0) & among;
        self.rules[place % 64].0 ^= changed.0;
        changed
    }
}

impl Agenda {
    /// Empties the agenda, and sizes it for a run with so many `cores` and `addrs`.
    pub(crate) fn reset(&mut self, cores: usize, addrs: usize) {
        self.size = (cores, addrs);
        self.rules = RuleSet::default();
        self.core_bits = cores.next_power_of_two().trailing_zeros();
        // An address has `1 << core_bits` places, of which one page holds at most 64, or `1 << 6`.
        self.span = u64::MAX >> (64 - (1 << self.core_bits.min(6)));
        let pages = (addrs.max(1) << self.core_bits).div_ceil(64);
        crate::refill(&mut self.pages, pages, Page::EMPTY);
        crate::refill(&mut self.used_pages, if pages > 1 { RuleSet::CAPACITY } else { 0 }, 0);
    }

    /// The rules that can fire somewhere.
    #[inline]
    pub(crate) fn rules(&self) -> RuleSet {
        self.rules
    }

    /// Says that of the rules `among`, just those `enabled` can fire at a place.
    #[inline(always)]
    pub(crate) fn set(&mut self, core: CoreId, addr: Addr, among: RuleSet, enabled: RuleSet) {
        let place = addr.index() << self.core_bits | core.index();
        let [page] = &mut self.pages[..] else {
            return self.set_among_pages(place, among, enabled);
        };
        let changed = page.exchange(place, among, enabled);
        let mut rules = self.rules.except(changed);
        for rule in changed.iter() {
            page.places[rule.index()] ^= 1 << (place % 64);
            rules = rules.with(rule, page.places[rule.index()] != 0);
        }
        self.rules = rules;
    }

    #[cold]
    fn set_among_pages(&mut self, place: usize, among: RuleSet, enabled: RuleSet) {
        for rule in self.pages[place / 64].exchange(place, among, enabled).iter() {
            self.change_word(rule, place / 64, |word| word ^ 1 << (place % 64));
        }
    }

    /// Says of 64 cores at once, those of word number `word`, whether `rule` can fire on `addr`.
    /// An L2 line that changes state enables or disables the requests of hundreds of cores.
    /// [`set`](Self::set) must never name that rule.
    #[inline(always)]
    pub(crate) fn set_cores(&mut self, rule: RuleId, addr: Addr, word: usize, cores: u64) {
        let (first, span) = ((addr.index() << self.core_bits) + word * 64, self.span);
        self.change_word(rule, first / 64, |word| {
            word & !(span << (first % 64)) | cores << (first % 64)
        });
    }

    /// Changes the places of `rule` on one page, and notes whether it can still fire anywhere.
    #[inline(always)]
    fn change_word(&mut self, rule: RuleId, page: usize, change: impl Fn(u64) -> u64) {
        let anywhere = if let [page] = &mut self.pages[..] {
            page.places[rule.index()] = change(page.places[rule.index()]);
            page.places[rule.index()] != 0
        } else {
            cold_path();
            let word = &mut self.pages[page].places[rule.index()];
            let (old, used) = (*word, &mut self.used_pages[rule.index()]);
            *word = change(old);
            *used = *used + u16::from(*word != 0) - u16::from(old != 0);
            *used != 0
        };
        self.rules = self.rules.without(rule).with(rule, anywhere);
    }

    #[inline(always)]
    fn step(&self, rule: RuleId, place: usize) -> Step {
        let addr = place >> self.core_bits;
        Step::new(rule, CoreId((place ^ addr << self.core_bits) as u16), Addr(addr as u32))
    }

    /// A random place where `rule` can fire. There must be one.
    #[inline(always)]
    pub(crate) fn pick(&self, rule: RuleId, entropy: u32) -> Step {
        let (page, word) = match &self.pages[..] {
            [page] => (0, page.places[rule.index()]),
            _ => self.pick_page(rule, (entropy >> 16) as u16),
        };
        self.step(rule, page * 64 + bits::pick(word, entropy as u16))
    }

    /// The place where `rule` can fire, unless there are several. There must be one.
    #[inline(always)]
    pub(crate) fn only_place(&self, rule: RuleId) -> Option<Step> {
        let (page, word) = match &self.pages[..] {
            [page] => (0, page.places[rule.index()]),
            _ if self.used_pages[rule.index()] > 1 => return None,
            _ => self.pick_page(rule, 0),
        };
        let place = page * 64 + word.trailing_zeros() as usize;
        (word & word.wrapping_sub(1) == 0).then(|| self.step(rule, place))
    }

    /// A random page where `rule` can fire, and its places there.
    #[cold]
    fn pick_page(&self, rule: RuleId, entropy: u16) -> (usize, u64) {
        let rank = bits::below(self.used_pages[rule.index()].into(), entropy);
        self.words(rule).filter(|&(_, word)| word != 0).nth(rank).expect("the rule is enabled")
    }

    /// Whether `step`'s rule can fire at its place.
    pub(crate) fn contains(&self, step: Step) -> bool {
        let place = step.addr.index() << self.core_bits | step.core.index();
        self.pages[place / 64].places[step.rule.index()] >> (place % 64) & 1 == 1
    }

    /// Every place where `rule` can fire.
    pub(crate) fn places(&self, rule: RuleId) -> impl Iterator<Item = Step> {
        self.words(rule).flat_map(move |(page, word)| {
            bits::ones(word).map(move |bit| self.step(rule, page * 64 + bit))
        })
    }

    /// Adds which steps can fire.
    pub(crate) fn hash(&self, hasher: &mut impl Hasher) {
        for rule in self.rules.iter() {
            rule.hash(hasher);
            self.words(rule).for_each(|(_, word)| word.hash(hasher));
        }
    }

    fn words(&self, rule: RuleId) -> impl Iterator<Item = (usize, u64)> {
        self.pages.iter().map(move |page| page.places[rule.index()]).enumerate()
    }
}
