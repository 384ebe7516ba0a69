//! Where a monitor records whether each claim held.
//!
//! A claim is a lemma or an invariant that a monitor checks after a step. It is *wanted* if the user
//! asked for it, and *exercised* when its premise is met. The *unnamed* claims are the numbered
//! lemmas, the same lemmas as the paper prints them, and the protocol's general invariant.

use rustc_hash::FxHashMap;

use super::Claim;

/// How many claims have no name of their own: 256 lemmas, 256 as printed, and the invariant.
const UNNAMED: usize = 513;

/// Which claims the user asked for, how often each was exercised, and which the last step broke.
#[derive(Debug)]
pub struct Ledger {
    /// For each unnamed claim, at its [position](Self::position), how often its premise was met.
    /// These are arrays so that to check a lemma costs one addition.
    met: [u64; UNNAMED],
    wanted: [bool; UNNAMED],
    wants_printed: bool,
    /// The named claims, in the order in which the monitor lists them.
    named: Vec<NamedEntry>,
    /// The index in `named` of each name.
    indices: FxHashMap<&'static str, usize>,
    /// The wanted claims that the last step broke.
    pub(crate) broken: Vec<Claim>,
}

#[derive(Debug)]
struct NamedEntry {
    claim: Claim,
    is_wanted: bool,
    /// It stays 0 unless the claim is wanted, so that a claim that is off is never evidence.
    met: u64,
}

/// Every claim that has no name of its own, in the order of their positions.
fn unnamed_claims() -> impl Iterator<Item = Claim> {
    let (lemmas, printed) = ((0..=u8::MAX).map(Claim::Lemma), (0..=u8::MAX).map(Claim::Printed));
    lemmas.chain(printed).chain([Claim::Invariant])
}

impl Ledger {
    /// An empty ledger for a monitor that lists `claims`. Only the `wanted` claims can fail a run. An
    /// unnamed claim may be wanted even if it is not listed.
    pub(crate) fn new(claims: &[Claim], wanted: impl Fn(Claim) -> bool) -> Self {
        let mut ledger = Self {
            met: [0; _],
            wanted: [false; _],
            wants_printed: false,
            named: Vec::new(),
            indices: FxHashMap::default(),
            broken: Vec::new(),
        };
        for (position, claim) in unnamed_claims().enumerate().filter(|&(_, claim)| wanted(claim)) {
            ledger.wanted[position] = true;
            ledger.wants_printed |= matches!(claim, Claim::Printed(_));
        }
        for &claim in claims {
            if let Claim::Named { name, .. } = claim {
                ledger.indices.insert(name, ledger.named.len());
                ledger.named.push(NamedEntry { claim, is_wanted: wanted(claim), met: 0 });
            }
        }
        ledger
    }

    /// A number for `claim`, which orders failures and, for an unnamed claim, indexes `met` and
    /// `wanted`. The 256 lemma numbers come first, then the 256 as printed, the invariant, and the
    /// named claims.
    #[inline(always)]
    fn position(&self, claim: Claim) -> usize {
        match claim {
            Claim::Lemma(number) => number.into(),
            Claim::Printed(number) => 256 + usize::from(number),
            Claim::Invariant => 512,
            Claim::Named { name, .. } => UNNAMED + self.index_of(name),
        }
    }

    fn index_of(&self, name: &str) -> usize {
        let index = self.indices.get(name).copied();
        index.unwrap_or_else(|| panic!("the monitor's `claims` does not list `{name}`"))
    }

    /// Records one check of `claim`. `holds` is `None` if its premise is not met. Otherwise the claim
    /// counts as exercised, and if it is false and wanted, the step fails. The counts let the report
    /// of a pass list the claims that were never exercised.
    ///
    /// # Panics
    /// If it is a named claim that [`Monitor::claims`](super::Monitor::claims) does not list.
    #[inline(always)]
    pub fn check(&mut self, claim: Claim, holds: Option<bool>) {
        if let Claim::Named { name, .. } = claim {
            return self.check_named(name, holds);
        }
        let position = self.position(claim);
        self.met[position] += u64::from(holds.is_some());
        if holds == Some(false) {
            self.fail_unnamed(position);
        }
    }

    /// `check` for a named claim: counts it as exercised if its premise is met, and notes it as
    /// broken if it is false. A claim that is not wanted is ignored.
    fn check_named(&mut self, name: &str, holds: Option<bool>) {
        let index = self.index_of(name);
        let entry = &mut self.named[index];
        if let (true, Some(holds)) = (entry.is_wanted, holds) {
            entry.met += 1;
            self.broken.extend((!holds).then_some(entry.claim));
        }
    }

    /// Notes the unnamed claim at `position` as broken, if it is wanted. It takes a position, since
    /// to pass a whole claim would slow even the checks that hold.
    #[cold]
    fn fail_unnamed(&mut self, position: usize) {
        if self.wanted[position] {
            self.broken.extend(unnamed_claims().nth(position));
        }
    }

    /// Whether the user asked for `claim`. A monitor may skip a costly check if not.
    pub fn wants(&self, claim: Claim) -> bool {
        match claim {
            Claim::Named { name, .. } => self.named[self.index_of(name)].is_wanted,
            _ => self.wanted[self.position(claim)],
        }
    }

    /// Whether the user asked for any lemma as printed.
    #[inline]
    pub fn wants_printed(&self) -> bool {
        self.wants_printed
    }

    pub(crate) fn wants_any(&self) -> bool {
        self.wanted.contains(&true) || self.named.iter().any(|entry| entry.is_wanted)
    }

    /// Whether any claim that the user asked for has failed at this step.
    #[inline]
    pub fn has_failed(&self) -> bool {
        !self.broken.is_empty()
    }

    /// Takes back the failure of each lemma that is `excused`.
    pub fn excuse(&mut self, excused: impl Fn(u8) -> bool) {
        self.broken.retain(|&claim| !matches!(claim, Claim::Lemma(number) if excused(number)));
    }

    /// Of the wanted claims that the last step broke, the one to report: the first by position.
    #[cold]
    pub(crate) fn first_failure(&self) -> Option<Claim> {
        self.broken.iter().copied().min_by_key(|&claim| self.position(claim))
    }

    /// Each claim, with how often its premise has been met, as evidence of what the runs exercised.
    /// Each count is reset to 0 as the iterator yields it.
    pub(crate) fn take_counts(&mut self) -> impl Iterator<Item = (Claim, u64)> {
        let named = self.named.iter_mut().map(|entry| (entry.claim, &mut entry.met));
        let all = unnamed_claims().zip(&mut self.met).chain(named);
        all.map(|(claim, met)| (claim, std::mem::take(met)))
    }
}
