//! Eight predictors, each of which does harm only after a long and particular history.

use tardis_core::tardis::State::{M, S};
use tardis_core::tardis::{Block, Get, L1Line, L2Line, P2c, Paper, Rules, State};
use tardis_core::{
    Access, Addr, CoreId, Data, Fault, Fifo, Overflow, Request, Response, Timestamp,
};

use Event::{
    Atomic, Crossed, Dropped, Evicted, Fetched, Load, Owned, Recalled, Renewed, Shared, Store,
    Yielded,
};

/// Something that happens to a line, as its own cache sees it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    /// A load hits.
    Load,
    /// A store hits.
    Store,
    /// A read-modify-write hits.
    Atomic,
    /// A ToS or a MemRp brings a version that the cache does not have.
    Fetched,
    /// A ToS extends the lease of the L1's copy.
    Renewed,
    /// The L2 sends a ToS.
    Shared,
    /// A ToM is sent, or arrives.
    Owned,
    /// The owner gives the line back, and was asked to.
    Recalled,
    /// The owner gives the line back unasked.
    Yielded,
    /// A WBRq arrives after the owner has yielded.
    Crossed,
    /// The L1 drops a shared copy.
    Dropped,
    /// The L2 evicts the line.
    Evicted,
}

impl Event {
    fn of_hit(request: &Request) -> Self {
        match request.access {
            Access::Load => Load,
            Access::Store(_) => Store,
            _ => Atomic,
        }
    }

    fn of_l2_resp(line: &L1Line, state: State, block: Block) -> Self {
        match state {
            M => Owned,
            _ if line.state == S && line.block.wts == block.wts => Renewed,
            _ => Fetched,
        }
    }

    fn of_downgrade(line: &L1Line) -> Self {
        if line.state == M { Yielded } else { Dropped }
    }

    fn of_write_back_req(line: &L1Line) -> Self {
        if line.state == M { Recalled } else { Crossed }
    }

    fn of_write_back_resp(line: &L2Line) -> Self {
        if line.busy { Recalled } else { Yielded }
    }
}

/// The history that a predictor waits for. The low byte of a `note` counts the events matched.
struct History {
    events: &'static [Event],
    /// How many events must match, going round `events` as often as it takes.
    length: usize,
}

impl History {
    const fn once(events: &'static [Event]) -> Self {
        Self::rounds(1, events)
    }

    const fn rounds(rounds: usize, events: &'static [Event]) -> Self {
        Self { events, length: rounds * events.len() }
    }

    /// The same, and then the first `more` events of another round.
    const fn plus(self, more: usize) -> Self {
        Self { length: self.length + more, ..self }
    }

    fn is_complete(&self, note: u16) -> bool {
        usize::from(note & 0xff) == self.length
    }

    /// A wrong event starts the match afresh, as does any event once it is complete.
    fn see(&self, event: Event, note: &mut u16) {
        let expected = self.events[usize::from(*note & 0xff) % self.events.len()];
        if event == expected && !self.is_complete(*note) {
            *note += 1;
        } else {
            *note = *note & 0xff00 | u16::from(event == self.events[0]);
        }
    }
}

/// The L2 detects migratory sharing, and expects the next reader to upgrade, so it does not record
/// that reader's lease. If another core writes instead, the store lands inside the lease.
/// History: five rounds of one GetS, a GetM by a new owner and a recall; then a GetS.
struct MigratoryLease;

impl MigratoryLease {
    const HISTORY: History = History::rounds(5, &[Shared, Owned, Recalled]);
}

impl Rules for MigratoryLease {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        let rts = line.block.rts;
        let reply = Paper.sh_req_s(line, get, lease)?;
        if Self::HISTORY.is_complete(line.note) {
            line.block.rts = rts;
        }
        Self::HISTORY.see(Shared, &mut line.note);
        Ok(reply)
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        Self::HISTORY.see(Owned, &mut line.note);
        // The high byte names the last owner, counting from 1.
        let [matched, last] = line.note.to_le_bytes();
        let owner = id.0.to_le_bytes()[0].wrapping_add(1);
        line.note = u16::from_le_bytes([if owner == last { 0 } else { matched }, owner]);
        Paper.ex_req_s(line, get, id)
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        Self::HISTORY.see(Event::of_write_back_resp(line), &mut line.note);
        Paper.write_back_resp(line, block);
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        Self::HISTORY.see(Evicted, &mut line.note);
        Paper.l2_evict(line, mts)
    }
}

/// The L1 learns that a line changes at every third expiry, and lets one load run past the next
/// lease. Nothing validates the guess, so the load misses a store that came early.
/// History: three rounds of two renewals and a new version, with the copy never dropped or
/// upgraded; then a store elsewhere, and a load after the lease.
struct PeriodicPoll;

impl PeriodicPoll {
    const HISTORY: History = History::rounds(3, &[Renewed, Renewed, Fetched]);
}

impl Rules for PeriodicPoll {
    fn load_hit_guard(&self, line: &L1Line, request: &Request) -> bool {
        let trusted = line.state == S && Self::HISTORY.is_complete(line.note);
        Paper.load_hit_guard(line, request)
            || trusted && !line.busy && request.access == Access::Load
    }

    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        if request.pts > line.block.rts {
            line.note = 0;
        }
        Paper.load_hit(line, request)
    }

    fn l1_miss_guard(&self, line: &L1Line, request: &Request) -> bool {
        Paper.l1_miss_guard(line, request) && !self.load_hit_guard(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        Self::HISTORY.see(Event::of_l2_resp(line, state, block), &mut line.note);
        Paper.l2_resp(line, state, block);
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Self::HISTORY.see(Event::of_downgrade(line), &mut line.note);
        Paper.downgrade(line, to)
    }
}

/// The L2 detects a line that streams through memory from a producer to two consumers, and spares
/// `mts` the consumers' leases. They still hold them, and the next store lands inside.
/// History: three rounds of GetM, eviction, exactly two GetS and eviction; then a store.
struct StreamSparesMts;

impl StreamSparesMts {
    const HISTORY: History = History::rounds(3, &[Owned, Evicted, Shared, Shared, Evicted]);
}

impl Rules for StreamSparesMts {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        Self::HISTORY.see(Shared, &mut line.note);
        Paper.sh_req_s(line, get, lease)
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        Self::HISTORY.see(Owned, &mut line.note);
        Paper.ex_req_s(line, get, id)
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        Self::HISTORY.see(Evicted, &mut line.note);
        if Self::HISTORY.is_complete(line.note) {
            line.block.rts = line.block.wts;
        }
        Paper.l2_evict(line, mts)
    }
}

/// A dead-block predictor knows the life of a scratch buffer, and evicts one without writing it to
/// memory. If the line is read again, it has the data from before its three owners.
/// History: a fill, two GetS, an owner recalled, an owner that yields, three GetS, an owner
/// recalled, one GetS and an eviction; then a load that misses.
struct DeadScratchLine;

impl DeadScratchLine {
    const HISTORY: History = History::once(&[
        Fetched, Shared, Shared, Owned, Recalled, Owned, Yielded, Shared, Shared, Shared, Owned,
        Recalled, Shared, Evicted,
    ]);
}

impl Rules for DeadScratchLine {
    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        Self::HISTORY.see(Shared, &mut line.note);
        Paper.sh_req_s(line, get, lease)
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        Self::HISTORY.see(Owned, &mut line.note);
        Paper.ex_req_s(line, get, id)
    }

    fn write_back_resp(&self, line: &mut L2Line, block: Block) {
        Self::HISTORY.see(Event::of_write_back_resp(line), &mut line.note);
        Paper.write_back_resp(line, block);
    }

    fn mem_resp(&self, line: &mut L2Line, data: Data, mts: Timestamp) {
        Self::HISTORY.see(Fetched, &mut line.note);
        Paper.mem_resp(line, data, mts);
    }

    fn l2_evict(&self, line: &mut L2Line, mts: &mut Timestamp) -> Option<Data> {
        Self::HISTORY.see(Evicted, &mut line.note);
        Paper.l2_evict(line, mts).filter(|_| !Self::HISTORY.is_complete(line.note))
    }
}

/// An L1 whose Downgrades keep crossing WBRqs discards the next WBRq, as it expects to yield soon.
/// Nothing makes it yield, and the requester waits for ever.
/// History: four rounds of ToM, a store, a load, a Downgrade and a WBRq that comes too late; then
/// a ToM, a store and a WBRq.
struct ExpectedCrossing;

impl ExpectedCrossing {
    const HISTORY: History = History::rounds(4, &[Owned, Store, Load, Yielded, Crossed]).plus(2);
}

impl Rules for ExpectedCrossing {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.load_hit(line, request)
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.store_hit(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        Self::HISTORY.see(Event::of_l2_resp(line, state, block), &mut line.note);
        Paper.l2_resp(line, state, block);
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Self::HISTORY.see(Event::of_downgrade(line), &mut line.note);
        Paper.downgrade(line, to)
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        let discard = Self::HISTORY.is_complete(line.note);
        Self::HISTORY.see(Event::of_write_back_req(line), &mut line.note);
        if discard { None } else { Paper.write_back_req(line) }
    }
}

/// A line that several cores poll is renewed without data, and such a renewal rides on any WBRq
/// that is queued in p2c. The L1 never looks for it there, and its line stays busy.
/// History: eight requests in a row that renew the current version, each from a core that lacks
/// the latest lease and whose `pts` is past it; the last while a WBRq waits in that core's p2c.
struct PiggybackedRenewal;

impl PiggybackedRenewal {
    const THRESHOLD: u16 = 8;
}

impl Rules for PiggybackedRenewal {
    fn l1_miss(&self, line: &mut L1Line, request: &Request) -> Get {
        let mut get = Paper.l1_miss(line, request);
        get.note = (line.state == S).then_some(line.block.rts.0);
        get
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let data = if block.data == Data::NONE { line.block.data } else { block.data };
        Paper.l2_resp(line, state, Block { data, ..block });
    }

    fn sh_req_s(&self, line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow> {
        // A lease on an older version ends before `wts`.
        let Block { wts, rts, .. } = line.block;
        let overtaken = get.note.is_some_and(|held| (wts.0..rts.0).contains(&held));
        let leapfrogs = overtaken && get.pts > rts;
        line.note = if leapfrogs { Self::THRESHOLD.min(line.note + 1) } else { 0 };
        let reply = Paper.sh_req_s(line, get, lease)?;
        let renewal = P2c::Resp(S, Block { data: Data::NONE, ..line.block });
        Ok(if line.note == Self::THRESHOLD { renewal } else { reply })
    }

    fn ex_req_s(&self, line: &mut L2Line, get: &Get, id: CoreId) -> P2c {
        line.note = 0;
        Paper.ex_req_s(line, get, id)
    }

    fn enq_p2c(&self, p2c: &mut Fifo<P2c>, addr: Addr, message: P2c) {
        let renewal = matches!(message, P2c::Resp(S, block) if block.data == Data::NONE);
        if !(renewal && p2c.messages().iter().any(|entry| entry.1 == P2c::Req)) {
            p2c.enq(addr, message);
        }
    }
}

/// The L1 recognizes a test-and-test-and-set lock, and on the next upgrade keeps the data of its
/// own release. If another core has written since, the atomic reads a stale value.
/// History: two loads, a load of a new version, an atomic, a store and a recall; a load of a new
/// version, an atomic, a load, a store and a recall; then a store elsewhere, and an atomic.
struct LockReacquire;

impl LockReacquire {
    const HISTORY: History = History::once(&[
        Fetched, Load, Load, Fetched, Load, Owned, Atomic, Store, Recalled, Fetched, Load, Owned,
        Atomic, Load, Store, Recalled,
    ]);
}

impl Rules for LockReacquire {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.load_hit(line, request)
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.store_hit(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        let reacquire = state == M && Self::HISTORY.is_complete(line.note);
        let data = if reacquire { line.block.data } else { block.data };
        Self::HISTORY.see(Event::of_l2_resp(line, state, block), &mut line.note);
        Paper.l2_resp(line, state, Block { data, ..block });
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Self::HISTORY.see(Event::of_downgrade(line), &mut line.note);
        Paper.downgrade(line, to)
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        Self::HISTORY.see(Event::of_write_back_req(line), &mut line.note);
        Paper.write_back_req(line)
    }
}

/// The L1 takes ever longer bursts of stores to mean that a line is becoming private, and starts
/// the next burst just after `wts`, not `rts`. It lands inside a lease granted since the last one.
/// History: four ownerships of exactly one, two, three and four stores, each ended by a recall;
/// then a load elsewhere, and a store.
struct GrowingBursts;

impl GrowingBursts {
    const HISTORY: History = History::once(&[
        Owned, Store, Recalled, Owned, Store, Store, Recalled, Owned, Store, Store, Store,
        Recalled, Owned, Store, Store, Store, Store, Recalled, Owned,
    ]);
}

impl Rules for GrowingBursts {
    fn load_hit(&self, line: &mut L1Line, request: &Request) -> Response {
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.load_hit(line, request)
    }

    fn store_hit(&self, line: &mut L1Line, request: &Request) -> Result<Response, Overflow> {
        if Self::HISTORY.is_complete(line.note) {
            line.block.rts = line.block.wts;
        }
        Self::HISTORY.see(Event::of_hit(request), &mut line.note);
        Paper.store_hit(line, request)
    }

    fn l2_resp(&self, line: &mut L1Line, state: State, block: Block) {
        Self::HISTORY.see(Event::of_l2_resp(line, state, block), &mut line.note);
        Paper.l2_resp(line, state, block);
    }

    fn downgrade(&self, line: &mut L1Line, to: State) -> Option<Block> {
        Self::HISTORY.see(Event::of_downgrade(line), &mut line.note);
        Paper.downgrade(line, to)
    }

    fn write_back_req(&self, line: &mut L1Line) -> Option<Block> {
        Self::HISTORY.see(Event::of_write_back_req(line), &mut line.note);
        Paper.write_back_req(line)
    }
}

pub(crate) fn all() -> Vec<(Fault, &'static dyn Rules)> {
    vec![
        (
            Fault::new("migratory-lease", "a migratory line's lease is not recorded"),
            &MigratoryLease,
        ),
        (Fault::new("periodic-poll", "a predicted renewal is never validated"), &PeriodicPoll),
        (
            Fault::new("stream-spares-mts", "a streaming line's leases are left out of mts"),
            &StreamSparesMts,
        ),
        (
            Fault::new("dead-scratch-line", "a line predicted dead is evicted unwritten"),
            &DeadScratchLine,
        ),
        (
            Fault::new("expected-crossing", "an owner that expects to yield discards a WBRq"),
            &ExpectedCrossing,
        ),
        (
            Fault::new("piggybacked-renewal", "a renewal that rides on a queued WBRq is lost"),
            &PiggybackedRenewal,
        ),
        (
            Fault::new("lock-reacquire", "an upgrade of a known lock keeps the old data"),
            &LockReacquire,
        ),
        (
            Fault::new("growing-bursts", "a store to a line predicted private ignores rts"),
            &GrowingBursts,
        ),
    ]
}
