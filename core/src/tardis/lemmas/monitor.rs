//! Tardis's monitor: it checks the lemmas, and the features' invariants, after each rule.
//!
//! The lemmas are those of the paper's proof, by their numbers. A few are false *as printed*, and are
//! checked in that form only on request. A *block* is a copy of an address's data, in a line or in a
//! message, and a *census* sums up all the blocks of an address. The *lattice* is Table 4, the stages
//! that a request goes through. Each result goes into a `Ledger`, which counts it and notes a failure.
//!
//! A *feature* is an extension of the paper's protocol, and the `Stack` holds those that are on. A
//! feature may add invariants of its own, and make *exceptions*: cases in which a lemma need not hold.
//! `mts` is main memory's timestamp, the greatest `rts` that the L2 has evicted.

use super::lattice::{self, Positions, Reading};
use super::{
    At, Census, Holds, OtherL1s, deadlock, facts, livelock, misses, printed, safety, statements,
};
use crate::tardis::table::{L1_MISS, L2_RESP, LOAD_HIT, ROWS};
use crate::tardis::{Caches, L1Line, Layout, Place, Stack, Tardis};
use crate::{Addr, Claim, Ledger, Moment, Monitor, Requests, RuleId, Space, Step, Timestamp};

/// With more cores than this, the lattice follows only the requests that a step can move.
const FEW_CORES: usize = 8;

/// What the lemmas about transitions remember of the state before a step.
pub(in crate::tardis) struct Lemmas {
    layout: &'static Layout,
    /// Before a rule that [moves no block](moves_no_block), the L1's line.
    line: L1Line,
    /// Before L2Resp, whether the request missed.
    missed: bool,
    /// Before a rule that must lower it, the [rank](lattice::rank) of the line.
    rank: usize,
    mts: Timestamp,
    /// Where in Table 4 the requests are.
    positions: Positions,
    /// The address of which `positions` was still true after the last step.
    followed: Option<Addr>,
    printed_positions: Positions,
    /// Where the last step broke a lemma, if that was not at its own address.
    elsewhere: Option<Addr>,
    /// For each address, the summary of its last census, if every lemma held of that. It is empty
    /// unless the monitor saw the previous rule too, which it never does in a search.
    others: Vec<Option<OtherL1s>>,
}

/// Whether `rule` neither sends nor receives a block, whatever [`Rules`](crate::tardis::Rules) makes of it.
#[inline(always)]
fn moves_no_block(rule: RuleId) -> bool {
    matches!(rule, L1_MISS | LOAD_HIT)
}

impl<R, F> Monitor<Tardis<R, F>> for Lemmas {
    /// All that this monitor can check: the paper's 18 lemmas, the misprinted ones as printed, and
    /// the features' invariants.
    fn claims(&self) -> Vec<Claim> {
        let mut claims = Vec::from_iter((1..=18).map(Claim::Lemma));
        claims.extend(statements::MISPRINTED.map(Claim::Printed));
        // Several invariants may share one claim.
        for (claim, _) in self.layout.claims() {
            if !claims.contains(&claim) {
                claims.push(claim);
            }
        }
        claims
    }

    /// Why no system of `space` can exercise `claim`, if its flags rule that out. The words follow
    /// the claim's name in a message to the user.
    fn obstacle(&self, claim: Claim, space: &Space) -> Option<&'static str> {
        match claim {
            Claim::Lemma(8 | 15 | 16) if space.requests == Some(Requests::PerCore) => {
                Some("is about Table 4's lattice, which needs --requests shared")
            }
            Claim::Lemma(17 | 18) | Claim::Printed(18) if space.memory == Some(false) => {
                Some("is about lines that have left the L2, which needs --memory on")
            }
            Claim::Named { .. } => {
                let with = space.with?;
                let mut claims = self.layout.claims();
                let is_on = claims.any(|(other, feature)| {
                    other == claim && (feature.is_always_on || with.has(feature.name))
                });
                (!is_on).then_some("belongs to a feature that --with leaves out")
            }
            _ => None,
        }
    }

    /// The paper's theorem that a deadlock or a livelock contradicts, for the failure's report to
    /// cite.
    fn citation(&self, property: &str) -> Option<&'static str> {
        match property {
            "deadlock" => Some("Theorem 3"),
            "livelock" => Some("Theorem 4"),
            _ => None,
        }
    }

    fn before(&mut self, tardis: &Tardis<R, F>, moment: &Moment<'_>, ledger: &Ledger) {
        self.remember(&tardis.caches, &tardis.stack, moment, ledger);
    }

    fn after(&mut self, tardis: &Tardis<R, F>, moment: &Moment<'_>, ledger: &mut Ledger) {
        self.check(&tardis.caches, &tardis.stack, moment, ledger);
    }

    fn explain(&self, tardis: &Tardis<R, F>, moment: &Moment<'_>, claim: Claim) -> String {
        self.in_words(&tardis.caches, &tardis.stack, moment, claim)
    }
}

impl Lemmas {
    pub(in crate::tardis) fn new(layout: &'static Layout) -> Self {
        Self {
            layout,
            line: L1Line::default(),
            missed: false,
            rank: 0,
            mts: Timestamp(0),
            positions: Positions::default(),
            followed: None,
            printed_positions: Positions::default(),
            elsewhere: None,
            others: Vec::new(),
        }
    }

    /// `step` as the lemmas see it: a feature's rule that forces one of the paper's counts as that one.
    #[inline(always)]
    fn as_acted(&self, stack: &Stack, step: Step) -> Step {
        if stack.is_empty() {
            step
        } else {
            Step { rule: self.layout.entry(step.rule).acts_as, ..step }
        }
    }

    /// Before a rule fires, records what the lemmas about transitions will compare with.
    fn remember(&mut self, caches: &Caches, stack: &Stack, moment: &Moment<'_>, ledger: &Ledger) {
        let step @ Step { rule, core, addr, .. } = self.as_acted(stack, *moment.step);
        let ports = moment.ports;
        if moves_no_block(rule) {
            self.line = *caches.l1(core, addr);
        } else if rule == L2_RESP {
            let request = ports.request(core, addr);
            self.missed = request.is_some_and(|request| misses(caches.l1(core, addr), request));
        } else if lattice::lowers_rank(rule) {
            self.rank = lattice::rank(caches, step);
        }
        self.mts = caches.mts;
        self.elsewhere = None;
        // The summaries in `others` stay true only if the monitor saw the previous rule, and there is
        // no feature, whose action may touch any core's blocks and requests.
        let is_local = moment.follows_last_rule() && stack.is_empty();
        if !is_local {
            self.others.clear();
        } else if self.others.is_empty() {
            self.others.resize(caches.l2.len(), None);
        }
        // The lattice applies only with one shared c2pRq. With many cores, only the requests that the
        // step can move are followed. Otherwise all are, and their positions are reused if still
        // true.
        if caches.is_shared() {
            if is_local && caches.cores > FEW_CORES {
                self.positions.start_near(caches, ports, step);
            } else if !(moment.follows_last() && self.followed == Some(addr)) {
                self.positions.start(caches, ports, addr, Reading::Corrected);
            }
        }
        if ledger.wants_printed() {
            self.printed_positions.start(caches, ports, addr, Reading::Printed);
        }
    }

    /// The fast way to check the lemmas about blocks: on an [estimate](Census::estimate), which
    /// visits at most two L1s. If all hold of that, it records them, updates the address's summary
    /// and returns true. Otherwise, or with no summary to start from, it records nothing, and the
    /// caller must take a census.
    #[inline(always)]
    fn check_estimate(&mut self, at: &At<'_>, has_stored: bool, ledger: &mut Ledger) -> bool {
        let Some(Some(others)) = self.others.get_mut(at.addr.index()) else { return false };
        let census = Census::estimate(at, *others, has_stored);
        let lemmas = lemmas_of_blocks(at, &census);
        let holds = all_hold(&lemmas);
        if holds {
            *others = census.others();
            record(lemmas, ledger);
        }
        holds
    }

    /// The slow and exact way to check the lemmas about blocks: on a census of every L1. If all hold,
    /// it keeps a summary from which later steps can estimate. `anywhere` says that the step may have
    /// changed or outdated other L1s' blocks, so that their data is checked too.
    #[inline(never)]
    fn check_census(&mut self, at: &At<'_>, anywhere: bool, ledger: &mut Ledger) {
        let census = Census::take(at, anywhere);
        let lemmas = lemmas_of_blocks(at, &census);
        if let Some(others) = self.others.get_mut(at.addr.index()) {
            *others = all_hold(&lemmas).then(|| census.others());
        }
        record(lemmas, ledger);
    }

    /// Checks every lemma after a rule has fired.
    fn check(&mut self, caches: &Caches, stack: &Stack, moment: &Moment<'_>, ledger: &mut Ledger) {
        let step = self.as_acted(stack, *moment.step);
        let dequeued = moment.has_answered();
        // The proof of Lemma 8 needs one c2pRq. Elsewhere Theorem 4 is checked directly.
        if caches.is_shared() {
            let lattice = self.positions.finish(caches, moment.ports, step, dequeued);
            ledger.check(Claim::Lemma(8), lattice.lemma_8);
            ledger.check(Claim::Lemma(15), lattice.lemma_15);
            ledger.check(Claim::Lemma(16), lattice.lemma_16);
            // A dequeue may bring a new request to the head.
            self.followed = (!dequeued).then_some(step.addr);
        }
        // Lemma 8 also says that L1 downgrades and write-backs cannot go on for ever by themselves.
        if !lattice::lemma_8_finitely(caches, step, self.rank) {
            ledger.check(Claim::Lemma(8), Some(false));
        }
        let at = &At::new(caches, moment, step);
        // A feature's action may touch any block of the address.
        let anywhere = moment.has_stored() || !stack.is_empty();
        // The lemmas about blocks need no new check if no block has changed and nothing was stored.
        let same_line = || self.line.state == at.l1.state && self.line.block == at.l1.block;
        let same_blocks = !anywhere && moves_no_block(step.rule) && same_line();
        if !same_blocks && !self.check_estimate(at, anywhere, ledger) {
            // A copy, so that `at` can stay in registers.
            self.check_census(&at.clone(), anywhere, ledger);
        }
        check_requests(at, ledger);
        ledger.check(Claim::Lemma(14), livelock::lemma_14(at, self.missed));
        if !stack.is_empty() || caches.mts < self.mts || ledger.wants_printed() {
            self.check_rare_cases(caches, stack, moment, ledger);
        }
    }

    /// The checks that most steps can skip, kept out of line: the lemmas as printed, and the
    /// features' exceptions and invariants. If `mts` fell, or the rule may write other addresses'
    /// lines, it also checks the lemmas at every other address, and notes the first that fails in
    /// `elsewhere`.
    #[inline(never)]
    fn check_rare_cases(
        &mut self,
        caches: &Caches,
        stack: &Stack,
        moment: &Moment<'_>,
        ledger: &mut Ledger,
    ) {
        let own = *moment.step;
        let ports = moment.ports;
        if ledger.wants_printed() {
            let step = self.as_acted(stack, own);
            let lattice = self.printed_positions.finish(caches, ports, step, moment.has_answered());
            printed::check(&At::new(caches, moment, step), lattice, ledger);
        }
        apply_features(stack, Place { caches, ports, step: own }, own.addr, ledger);
        // `mts` belongs to every address, so one that falls can break Lemma 18 of any.
        if !ledger.has_failed() && (caches.mts < self.mts || self.layout.entry(own.rule).is_wide())
        {
            self.elsewhere = caches.addrs().filter(|&addr| addr != own.addr).find(|&addr| {
                let step = Step { addr, ..own };
                check_another_address(&At::new(caches, moment, step), ledger);
                apply_features(stack, Place { caches, ports, step }, own.addr, ledger);
                ledger.has_failed()
            });
        }
    }

    /// The text of the report that `claim` has failed: what it says, the exceptions that features
    /// make to it, and the values that break it.
    #[cold]
    fn in_words(
        &self,
        caches: &Caches,
        stack: &Stack,
        moment: &Moment<'_>,
        claim: Claim,
    ) -> String {
        let step = Step { addr: self.elsewhere.unwrap_or(moment.step.addr), ..*moment.step };
        let mut statement = Vec::new();
        match claim {
            Claim::Lemma(number) => {
                statement.push(statements::corrected(number).to_owned());
                statement.extend(stack.stores().flat_map(|store| store.exceptions(number)));
            }
            Claim::Printed(number) => statement.push(statements::printed(number).into()),
            Claim::Invariant | Claim::Named { .. } => stack.stores().for_each(|store| {
                store.invariants(
                    for_invariants(Place { caches, ports: moment.ports, step }, moment.step.addr),
                    &mut |checked, feature, words, holds| {
                        if checked == claim && !holds && statement.is_empty() {
                            statement.push(format!("{words} (with {feature})"));
                        }
                    },
                );
            }),
        }
        let facts = match claim {
            Claim::Lemma(8) if caches.is_shared() => self.positions.in_words(),
            Claim::Lemma(15 | 16) => self.positions.entries_in_words(),
            Claim::Printed(8) => self.printed_positions.in_words(),
            Claim::Printed(15) => self.printed_positions.entries_in_words(),
            _ => facts::against(claim, &At::new(caches, moment, step)),
        };
        format!("{}: {facts}", statement.join(", unless "))
    }
}

/// Whether each lemma about blocks holds, by its number. These speak only of blocks and stores, so
/// they hold for as long as neither changes.
#[inline(always)]
fn lemmas_of_blocks(at: &At<'_>, census: &Census) -> [(u8, Holds); 6] {
    [
        (1, safety::lemma_1(at, census)),
        (2, safety::lemma_2(at, census)),
        (3, safety::lemma_3(census)),
        (6, deadlock::lemma_6(at, census)),
        (17, safety::lemma_17(at, census)),
        (18, safety::lemma_18(at, census)),
    ]
}

#[inline(always)]
fn all_hold(lemmas: &[(u8, Holds)]) -> bool {
    lemmas.iter().all(|&(_, holds)| holds != Some(false))
}

/// Enters the results of `lemmas_of_blocks` in the ledger.
#[inline(always)]
fn record(lemmas: [(u8, Holds); 6], ledger: &mut Ledger) {
    for (number, holds) in lemmas {
        ledger.check(Claim::Lemma(number), holds);
    }
}

/// Checks the lemmas about busy lines and the messages that they wait for, at the core and address of the
/// step that has just fired. The proofs of freedom from deadlock and livelock rest on these.
#[inline(always)]
fn check_requests(at: &At<'_>, ledger: &mut Ledger) {
    ledger.check(Claim::Lemma(5), deadlock::lemma_5(at));
    ledger.check(Claim::Lemma(7), deadlock::lemma_7(at));
    ledger.check(Claim::Lemma(11), livelock::lemma_11(at));
    // This counts the core's GetS, GetM, ToS and ToM for the address.
    let mut in_flight = 0;
    for get in at.link.gets(at.addr) {
        ledger.check(Claim::Lemma(12), livelock::lemma_12(at, get));
        in_flight += 1;
    }
    for (state, block) in at.link.responses(at.addr) {
        ledger.check(Claim::Lemma(13), livelock::lemma_13(at, state, block));
        in_flight += 1;
    }
    ledger.check(Claim::Lemma(4), deadlock::lemma_4(at, in_flight));
    ledger.check(Claim::Lemma(9), livelock::lemma_9(at, in_flight));
    ledger.check(Claim::Lemma(10), livelock::lemma_10(at));
}

/// Checks the lemmas at an address that is not the step's, but that the step may have changed.
#[inline(never)]
fn check_another_address(at: &At<'_>, ledger: &mut Ledger) {
    record(lemmas_of_blocks(at, &Census::take(at, true)), ledger);
    check_requests(at, ledger);
}

/// Adjusts the step's results in `ledger` for the features that are on. It withdraws the failure of each
/// lemma to which a feature makes an exception at `at`, and then checks the features' own invariants
/// there. `fired_on` is the address of the rule that fired, which may not be that of `at`.
fn apply_features(stack: &Stack, at: Place<'_>, fired_on: Addr, ledger: &mut Ledger) {
    ledger.excuse(|lemma| stack.stores().any(|store| store.excuses(lemma, at)));
    let at = for_invariants(at, fired_on);
    for store in stack.stores() {
        store.invariants(at, &mut |claim, _, _, holds| ledger.check(claim, Some(holds)));
    }
}

/// `at` as a feature's invariants see it. An invariant such as "after L1Miss, the GetS is so and so" is
/// about the line that missed. So at any other address, a rule of the paper's is shown as a processor's move.
fn for_invariants(mut at: Place<'_>, fired_on: Addr) -> Place<'_> {
    if at.step.addr != fired_on && at.step.rule.in_protocol() < Some(ROWS.len()) {
        at.step.rule = RuleId::COMMIT;
    }
    at
}
