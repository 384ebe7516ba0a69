//! The steps that can fire now, kept up to date so that choosing one scans nothing.

use educe::Educe;

use crate::{Addr, CoreId, RuleId, RuleSet, Scope, Step, bits};

/// For each rule, the set of places where its guard holds.
#[derive(Debug, Default, PartialEq, Eq, Educe)]
#[educe(Clone)]
#[doc(hidden)]
pub struct Agenda {
    /// A row of `row_words` words for each rule. Line (core, addr) is bit
    /// `addr << core_bits | core`; a core or an address alone is its own number.
    rows: Vec<u64>,
    row_words: usize,
    core_bits: u32,
    /// For each rule, how many words of its row are not 0.
    used_words: Vec<u32>,
    /// The rules whose row is not empty.
    rules: RuleSet,
    /// What `set_core`, `set_addr` and `set_line` last said of each place.
    at_core: Vec<RuleSet>,
    at_addr: Vec<RuleSet>,
    at_line: Vec<RuleSet>,
}

impl Agenda {
    pub(crate) fn reset(&mut self, rules: usize, cores: usize, addrs: usize) {
        self.core_bits = cores.next_power_of_two().trailing_zeros();
        let lines = addrs.max(1) << self.core_bits;
        self.row_words = lines.div_ceil(64);
        self.rules = RuleSet::default();
        crate::refill(&mut self.rows, rules * self.row_words, 0);
        crate::refill(&mut self.used_words, rules, 0);
        crate::refill(&mut self.at_core, cores, RuleSet::default());
        crate::refill(&mut self.at_addr, addrs, RuleSet::default());
        crate::refill(&mut self.at_line, lines, RuleSet::default());
    }

    /// The rules that can fire somewhere.
    #[inline]
    pub(crate) fn rules(&self) -> RuleSet {
        self.rules
    }

    #[inline]
    pub(crate) fn set_core(&mut self, core: CoreId, rules: RuleSet) {
        let before = std::mem::replace(&mut self.at_core[core.index()], rules);
        self.toggle(core.index(), before, rules);
    }

    #[inline]
    pub(crate) fn set_addr(&mut self, addr: Addr, rules: RuleSet) {
        let before = std::mem::replace(&mut self.at_addr[addr.index()], rules);
        self.toggle(addr.index(), before, rules);
    }

    #[inline]
    pub(crate) fn set_line(&mut self, core: CoreId, addr: Addr, rules: RuleSet) {
        let line = addr.index() << self.core_bits | core.index();
        let before = std::mem::replace(&mut self.at_line[line], rules);
        self.toggle(line, before, rules);
    }

    /// Says of 64 cores at once, those of word number `word`, whether `rule` can fire on `addr`.
    /// An L2 line that changes state enables or disables the requests of hundreds of cores.
    /// `set_line` must never name that rule.
    #[inline]
    pub(crate) fn set_cores(&mut self, rule: RuleId, addr: Addr, word: usize, cores: u64) {
        let first = (addr.index() << self.core_bits) + word * 64;
        let span = u64::MAX >> (64 - (1 << self.core_bits.min(6)));
        self.edit(rule, first / 64, |old| old & !(span << (first % 64)) | cores << (first % 64));
    }

    #[inline]
    fn toggle(&mut self, place: usize, before: RuleSet, after: RuleSet) {
        for rule in RuleSet(before.0 ^ after.0).iter() {
            self.edit(rule, place / 64, |old| old ^ 1 << (place % 64));
        }
    }

    #[inline]
    fn edit(&mut self, rule: RuleId, word: usize, change: impl FnOnce(u64) -> u64) {
        let word = &mut self.rows[rule.index() * self.row_words + word];
        let old = std::mem::replace(word, change(*word));
        let used = &mut self.used_words[rule.index()];
        *used = *used + u32::from(*word != 0) - u32::from(old != 0);
        self.rules = self.rules.without(rule).with(rule, *used != 0);
    }

    #[inline]
    fn row(&self, rule: RuleId) -> &[u64] {
        &self.rows[rule.index() * self.row_words..][..self.row_words]
    }

    #[inline]
    fn step(&self, rule: RuleId, scope: Scope, place: usize) -> Step {
        let core_bits = match scope {
            Scope::Core => 16,
            Scope::Line => self.core_bits,
            Scope::Addr => 0,
        };
        let core = CoreId((place & ((1 << core_bits) - 1)) as u16);
        Step::new(rule, core, Addr((place >> core_bits) as u32))
    }

    /// A random place where `rule` can fire. There must be one.
    #[inline]
    pub(crate) fn pick(&self, rule: RuleId, scope: Scope, entropy: u32) -> Step {
        let row = self.row(rule);
        let mut word = 0;
        if row.len() > 1 {
            let rank = bits::below(self.used_words[rule.index()] as usize, (entropy >> 16) as u16);
            word = (0..row.len()).filter(|&word| row[word] != 0).nth(rank).unwrap_or(0);
        }
        self.step(rule, scope, word * 64 + bits::pick(row[word], entropy as u16))
    }

    /// Every place where `rule` can fire.
    pub(crate) fn places(&self, rule: RuleId, scope: Scope) -> impl Iterator<Item = Step> {
        self.row(rule).iter().enumerate().flat_map(move |(index, &word)| {
            bits::ones(word).map(move |bit| self.step(rule, scope, index * 64 + bit))
        })
    }
}
