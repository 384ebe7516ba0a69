//! Forty harmful mutants and ten correct variants, most of which show only after a history.
//!
//! A model wrote and labelled the set, without sight of the generator.
//!
//! Each is either a change to the rules or a fault of one of four host features. A host only has
//! fields and says what its faults read and write, so with no fault it is the paper's protocol.

mod correct;
mod counters;
mod others;
mod relays;
mod soaks;
mod sweeps;

use tardis_core::tardis::feature::{
    CACHE, CORE, EX_REQ_S, Feature, L1_LINE, L2_LINE, L2_MISS, L2_RESP, LOAD_HIT, MEM_RESP, MEMORY,
    P2C, REQ_M, RMW_HIT, Row, SH_REQ_S, STORE_HIT, SeededFault, WANTED, WRITE_BACK_REQ,
};
use tardis_core::tardis::{Paper, Rules, Tardis};
use tardis_core::{Addr, AnyProtocol, CoreId, Data, Fault, Timestamp};

/// A protocol, and the name of the fault that makes it this variant.
pub(crate) struct Variant {
    pub(crate) protocol: AnyProtocol,
    pub(crate) fault: &'static str,
}

/// The mutants that break consistency, its timestamp witness or progress.
pub(crate) fn harmful() -> Vec<Variant> {
    let kinds = [relays::all(), counters::all(), soaks::all(), sweeps::all(), others::all()];
    kinds.into_iter().flatten().collect()
}

/// The variants that keep all three, though they may break lemmas.
pub(crate) fn correct() -> Vec<Variant> {
    correct::all()
}

/// A fault, and the rules that have it.
type Replaced = (Fault, &'static dyn Rules);

/// The paper's rules, with every variant that needs no host as a fault.
#[derive(Clone, Default)]
struct Histories;

impl Rules for Histories {
    fn name(&self) -> &'static str {
        "histories"
    }

    fn faults(&self) -> Vec<Replaced> {
        [counters::RULES, soaks::RULES, others::RULES, correct::RULES].concat()
    }
}

fn variants(rules: &[Replaced]) -> impl Iterator<Item = Variant> {
    rules.iter().map(|(fault, _)| Variant {
        protocol: AnyProtocol::of::<Tardis<Histories>>(),
        fault: fault.name,
    })
}

/// A fault of the host `F`, and the rows that have it.
struct Hosted<F: Feature> {
    fault: Fault,
    rows: &'static [Row<F>],
}

impl<F: Feature> Hosted<F> {
    const fn new(name: &'static str, summary: &'static str, rows: &'static [Row<F>]) -> Self {
        Self { fault: Fault::new(name, summary), rows }
    }

    const fn seeded(&self) -> SeededFault<F> {
        SeededFault::new(self.fault, self.rows)
    }

    fn variant(&self) -> Variant {
        Variant { protocol: AnyProtocol::of::<Tardis<Paper, F>>(), fault: self.fault.name }
    }
}

/// The host in which the L2 chooses among the requests for one line.
struct Arbiter;

/// Who has lately used a line of the L2.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct Users {
    /// The core that was served last.
    last: Option<CoreId>,
    /// The other core that was served before it.
    previous: Option<CoreId>,
    /// How many readers have gone ahead of a writer.
    passes: u8,
    /// The cores that have read it since the last GetM.
    readers: Vec<CoreId>,
    /// The cores whose last GetM was refused.
    refused: Vec<CoreId>,
}

impl Feature for Arbiter {
    const NAME: &str = "arbiter";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = Users;
    type Core = ();
    type Cache = ();
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::watching(&[SH_REQ_S, EX_REQ_S]).reads(&[WANTED]),
        Row::<Self>::per_request("Refuse", |_| false, |_| Ok(())).updates(&[L2_LINE]).sends(P2C),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        relays::PATIENCE_PER_READER.seeded(),
        relays::EARLIEST_PTS_FIRST.seeded(),
        relays::ATOMICS_FIRST.seeded(),
        relays::PARTNER_FIRST.seeded(),
        relays::READ_MOSTLY_REFUSAL.seeded(),
        others::ALIASED_LAST_WRITER.seeded(),
        others::EIGHT_WAITERS.seeded(),
        others::SEVENTH_SHARER.seeded(),
        others::CROWDED_WRITE_BACK.seeded(),
        others::ALIASED_MISS_ENTRY.seeded(),
        others::OWNER_TABLE_FULL.seeded(),
        correct::BOUNDED_PATIENCE.seeded(),
        correct::SINGLE_REFUSAL.seeded(),
    ];
}

/// The host in which the L2 chooses among its lines. It counts the hits since the last recall.
struct Pipeline;

impl Feature for Pipeline {
    const NAME: &str = "pipeline";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = ();
    type Core = ();
    type Cache = u8;
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::watching(&[REQ_M])
            .reads(&[WANTED.of_any_addr(), L2_LINE.of_any_addr(), CACHE])
            .writes(&[CACHE]),
        Row::<Self>::watching(&[L2_MISS]).reads(&[L2_LINE.of_any_addr()]),
        Row::<Self>::watching(&[SH_REQ_S]).writes(&[CACHE]),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        relays::HITS_BEFORE_RECALLS.seeded(),
        relays::RECALLS_BEFORE_FETCHES.seeded(),
        correct::EIGHT_HITS_BEFORE_A_RECALL.seeded(),
    ];
}

/// The host in which each core and the L2 count events. A line holds the count at its last event.
struct Ledger;

/// What the L2 keeps for all of its lines.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct Totals {
    count: u32,
    /// A copy of `mts`.
    latch: Option<Timestamp>,
}

impl Feature for Ledger {
    const NAME: &str = "ledger";
    const ALWAYS_ON: bool = true;
    type L1Line = u32;
    type L2Line = Option<u32>;
    type Core = u32;
    type Cache = Totals;
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::watching(&[LOAD_HIT, STORE_HIT, RMW_HIT, L2_RESP]).writes(&[CORE]),
        Row::<Self>::watching(&[SH_REQ_S, EX_REQ_S, WRITE_BACK_REQ, MEM_RESP, MEMORY])
            .writes(&[CACHE]),
        Row::<Self>::watching(&[REQ_M]).reads(&[CACHE]),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        soaks::REPLY_TAG_WRAPS.seeded(),
        soaks::RECALL_CREDIT_LEAK.seeded(),
        soaks::SCRUB_DROPS_LEASE.seeded(),
        soaks::REMAP_LOSES_WRITE.seeded(),
        soaks::DIRTY_LINE_DECAYS.seeded(),
        soaks::RECALL_TIMES_OUT.seeded(),
        others::LATCHED_MTS.seeded(),
        correct::SCRUB_PADS_LEASE.seeded(),
        correct::PERIODIC_SELF_INVALIDATION.seeded(),
    ];
}

/// The host in which each core and the memory detect strides, and may touch other lines.
struct Streams;

/// A stride detector.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct Stream {
    last: Option<Addr>,
    stride: i64,
    /// How many addresses in a row have been a stride apart.
    length: u8,
}

/// What is known of a line beside its block.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct Streamed {
    /// Whether its last request was a part of a long scan.
    is_scanned: bool,
    /// What memory holds, once it has been read or written.
    in_memory: Option<Data>,
}

/// The memory's prefetcher.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
struct ReadAhead {
    stream: Stream,
    buffer: Option<(Addr, Data)>,
}

impl Feature for Streams {
    const NAME: &str = "streams";
    const ALWAYS_ON: bool = true;
    type L1Line = ();
    type L2Line = Streamed;
    type Core = Stream;
    type Cache = ReadAhead;
    type Message = ();

    const ROWS: &[Row<Self>] = &[
        Row::<Self>::watching(&[SH_REQ_S, EX_REQ_S]).writes(&[
            CORE,
            L1_LINE.of_any_addr(),
            L2_LINE.of_any_addr(),
        ]),
        Row::<Self>::watching(&[L2_RESP]).writes(&[L1_LINE.of_any_addr()]),
        Row::<Self>::watching(&[MEMORY]).writes(&[CACHE, L2_LINE]),
    ];

    const FAULTS: &[SeededFault<Self>] = &[
        sweeps::PREFETCH_PAST_OWNER.seeded(),
        sweeps::STRIDED_UPGRADE.seeded(),
        sweeps::BACKWARD_PREFETCH.seeded(),
        sweeps::RENEWAL_WRAPS_IN_PAGE.seeded(),
        sweeps::SCAN_SKIPS_MTS.seeded(),
        sweeps::FULL_SET_DROPS_OWNED.seeded(),
        sweeps::STALE_READ_AHEAD.seeded(),
        correct::STRIDE_PREFETCH.seeded(),
        correct::OWNERSHIP_PREFETCH.seeded(),
    ];
}
