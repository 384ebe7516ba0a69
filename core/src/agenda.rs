//! The steps that can fire now, kept up to date so that choosing one scans nothing.

use educe::Educe;

use crate::{Addr, CoreId, RuleId, RuleSet, Scope, Step, bits};

/// For each rule, the set of places where its guard holds.
///
/// Line (core, addr) is place `addr << core_bits | core`; a core or an address alone is its
/// own number.
#[derive(Debug, Educe)]
#[educe(Clone)]
#[doc(hidden)]
pub struct Agenda {
    /// For each 64 places, a word for each rule.
    words: Vec<[u64; RuleSet::CAPACITY]>,
    core_bits: u32,
    /// The numbers of cores and addresses.
    pub(crate) size: (usize, usize),
    /// For each rule, how many of its words are not 0. It is not kept while there is only one.
    used_words: [u16; RuleSet::CAPACITY],
    /// The rules that can fire somewhere.
    rules: RuleSet,
    /// The same bits by place, to tell what a change changes.
    at_place: Vec<RuleSet>,
}

impl Default for Agenda {
    fn default() -> Self {
        let (used_words, rules) = ([0; RuleSet::CAPACITY], RuleSet::default());
        Self {
            words: Vec::new(),
            core_bits: 0,
            size: (0, 0),
            used_words,
            rules,
            at_place: Vec::new(),
        }
    }
}

impl Agenda {
    pub(crate) fn reset(&mut self, cores: usize, addrs: usize) {
        self.size = (cores, addrs);
        self.core_bits = cores.next_power_of_two().trailing_zeros();
        let places = addrs.max(1) << self.core_bits;
        (self.used_words, self.rules) = ([0; RuleSet::CAPACITY], RuleSet::default());
        crate::refill(&mut self.words, places.div_ceil(64), [0; RuleSet::CAPACITY]);
        crate::refill(&mut self.at_place, places, RuleSet::default());
    }

    /// The rules that can fire somewhere.
    #[inline]
    pub(crate) fn rules(&self) -> RuleSet {
        self.rules
    }

    /// Says that of the rules `among`, just those `enabled` can fire on a line.
    #[inline(always)]
    pub(crate) fn set_line(&mut self, core: CoreId, addr: Addr, among: RuleSet, enabled: RuleSet) {
        self.set(addr.index() << self.core_bits | core.index(), among, enabled);
    }

    /// Says that of the rules `among`, just those `enabled` can fire at a place.
    #[inline(always)]
    pub(crate) fn set(&mut self, place: usize, among: RuleSet, enabled: RuleSet) {
        let changed = RuleSet((self.at_place[place].0 ^ enabled.0) & among.0);
        self.at_place[place].0 ^= changed.0;
        let (mut rules, bit) = (self.rules.0 & !changed.0, 1 << (place % 64));
        if let [words] = &mut self.words[..] {
            for rule in changed.iter().map(RuleId::index) {
                words[rule] ^= bit;
                rules |= u64::from(words[rule] != 0) << rule;
            }
            self.rules.0 = rules;
        } else {
            self.toggle_among_many(place, changed);
        }
    }

    fn toggle_among_many(&mut self, place: usize, changed: RuleSet) {
        let (words, bit) = (&mut self.words[place / 64], 1 << (place % 64));
        let mut rules = self.rules.0 & !changed.0;
        for rule in changed.iter().map(RuleId::index) {
            let old = words[rule];
            words[rule] = old ^ bit;
            self.used_words[rule] =
                self.used_words[rule] + u16::from(old == 0) - u16::from(old == bit);
            rules |= u64::from(self.used_words[rule] != 0) << rule;
        }
        self.rules.0 = rules;
    }

    /// Says of 64 cores at once, those of word number `word`, whether `rule` can fire on `addr`.
    /// An L2 line that changes state enables or disables the requests of hundreds of cores.
    /// [`set`](Self::set) must never name that rule.
    #[inline(always)]
    pub(crate) fn set_cores(&mut self, rule: RuleId, addr: Addr, word: usize, cores: u64) {
        let first = (addr.index() << self.core_bits) + word * 64;
        let span = u64::MAX >> (64 - (1 << self.core_bits.min(6)));
        let place = |old: u64| old & !(span << (first % 64)) | cores << (first % 64);
        let anywhere = if let [words] = &mut self.words[..] {
            words[rule.index()] = place(words[rule.index()]);
            words[rule.index()] != 0
        } else {
            let (word, used) =
                (&mut self.words[first / 64][rule.index()], &mut self.used_words[rule.index()]);
            let old = std::mem::replace(word, place(*word));
            *used = *used + u16::from(*word != 0) - u16::from(old != 0);
            *used != 0
        };
        self.rules = self.rules.without(rule).with(rule, anywhere);
    }

    #[inline(always)]
    fn step(&self, rule: RuleId, scope: Scope, place: usize) -> Step {
        let core_bits = [16, self.core_bits, 0][scope as usize];
        let core = CoreId((place & ((1 << core_bits) - 1)) as u16);
        Step::new(rule, core, Addr((place >> core_bits) as u32))
    }

    /// A random place where `rule` can fire. There must be one.
    #[inline(always)]
    pub(crate) fn pick(&self, rule: RuleId, scope: Scope, entropy: u32) -> Step {
        let word =
            if self.words.len() == 1 { 0 } else { self.pick_word(rule, (entropy >> 16) as u16) };
        self.step(
            rule,
            scope,
            word * 64 + bits::pick(self.words[word][rule.index()], entropy as u16),
        )
    }

    fn pick_word(&self, rule: RuleId, entropy: u16) -> usize {
        let rank = bits::below(self.used_words[rule.index()].into(), entropy);
        let used = self.words.iter().enumerate().filter(|(_, words)| words[rule.index()] != 0);
        used.map(|(word, _)| word).nth(rank).unwrap_or(0)
    }

    /// Every place where `rule` can fire.
    pub(crate) fn places(&self, rule: RuleId, scope: Scope) -> impl Iterator<Item = Step> {
        self.words.iter().enumerate().flat_map(move |(word, words)| {
            bits::ones(words[rule.index()]).map(move |bit| self.step(rule, scope, word * 64 + bit))
        })
    }
}
