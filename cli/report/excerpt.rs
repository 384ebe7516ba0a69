//! Chooses the operations to draw, and finds the edges between them.

use std::collections::{BTreeSet, BinaryHeap, HashMap};

use tardis_checker::{Edge, Explanation, Relation, Witness};
use tardis_core::{Addr, CoreId, Model, Op, OpKind, Trace};

use super::story::{Clock, Event, Excerpt};

/// An execution with more operations than this is cut down to as many.
const ROOM: usize = 26;
/// The most culprits, which may outnumber that.
const MOST_BLAMED: usize = 120;
/// How many other operations are kept for each culprit.
const NEIGHBOURS: usize = 3;
/// Up to this many cores keep their colours, whichever of them are drawn.
const FEW_CORES: usize = 8;

/// What the source of an execution calls its parts.
pub(super) trait Names {
    /// A number to sort by, and a name. The number is `None` for a trace's final values.
    fn core(&self, core: CoreId) -> (Option<u64>, String);
    fn addr(&self, op: usize) -> String;
    fn origin(&self, op: usize) -> String;

    fn value(&self, value: u64) -> String {
        value.to_string()
    }
}

pub(super) fn of(
    (trace, model, clock): (&Trace, Model, Clock),
    explanation: Option<&Explanation>,
    names: &dyn Names,
) -> Excerpt {
    let cycle = explanation.map_or(&[][..], |explanation| &explanation.cycle);
    let culprits = explanation.iter().flat_map(|explanation| &explanation.ops).copied();
    let culprits = cycle.iter().map(|edge| edge.from).chain(culprits);
    let blamed = culprits.filter(|&op| op < trace.ops.len()).take(MOST_BLAMED).collect();
    let core_order = |core| names.core(core).0.map_or((true, 0), |number| (false, number));
    let mut kept = choose(&trace.ops, &blamed);
    kept.sort_by_key(|&op| (core_order(trace.ops[op].core), op));

    let ops: Vec<_> = kept.iter().map(|&op| trace.ops[op]).collect();
    let place = |op| kept.iter().position(|&kept| kept == op);
    let renumbered =
        |edge: &Edge| Some(Edge { from: place(edge.from)?, to: place(edge.to)?, ..*edge });
    let cycle: Vec<_> = cycle.iter().filter_map(renumbered).collect();
    let is_final = |op: &Op| names.core(op.core).0.is_none();
    let has_instants = matches!(clock, Clock::Logical | Clock::Physical);
    let has_coherence = has_instants && !has_ties(&ops);
    let writers = writers(trace, &ops);
    // Where a value repeats, only the times of all its stores can say which one was read.
    let all_ordered = has_coherence && ops.len() == trace.ops.len();
    let has_source = |op: &Op| all_ordered || writers.get(&(op.addr, op.read)) == Some(&1);

    let part = Trace { cores: trace.cores, initial: trace.initial.clone(), ops };
    let mut edges = Witness::default().of(&part).edges(model);
    edges.retain(|edge| match edge.relation {
        Relation::Po => !is_final(&part.ops[edge.from]),
        Relation::Co => has_coherence,
        Relation::Fr => has_coherence && has_source(&part.ops[edge.from]),
        _ => has_source(&part.ops[edge.to]),
    });
    let is_rf = |edge: &&Edge| matches!(edge.relation, Relation::Rf | Relation::Rfi);
    let events = part.ops.iter().zip(&kept).enumerate().map(|(place, (op, &index))| Event {
        op: *op,
        label: format!("{}: {}", letter(place), action(op, &names.addr(index), names)),
        origin: names.origin(index),
        blamed: blamed.contains(&index),
        reads_initial: op.kind.reads()
            && op.read == trace.initial[op.addr.index()]
            && has_source(op)
            && !edges.iter().chain(&cycle).filter(is_rf).any(|edge| edge.to == place),
    });
    let events: Vec<_> = events.collect();
    let has_cycle = !cycle.is_empty();
    let backward = edges.iter().copied().filter(|edge| points_back(edge, &events, model));
    let thick = if has_cycle || !has_instants { cycle } else { backward.collect() };
    edges.retain(|edge| !thick.contains(edge));

    let is_drawn =
        |&core: &_| trace.cores <= FEW_CORES || part.ops.iter().any(|op| op.core == core);
    let mut cores: Vec<_> = CoreId::all(trace.cores).filter(is_drawn).collect();
    cores.sort_by_key(|&core| core_order(core));
    let cores = cores.into_iter().map(|core| (core, names.core(core).1)).collect();
    Excerpt { events, edges, thick, has_cycle, cores, total: trace.ops.len(), has_coherence }
}

/// The culprits and what their cores did closest in time to them. Without culprits, the end.
fn choose(ops: &[Op], blamed: &BTreeSet<usize>) -> Vec<usize> {
    if ops.len() <= ROOM {
        return (0..ops.len()).collect();
    }
    let room = match blamed.len() {
        0 => ROOM,
        culprits => ROOM.saturating_sub(culprits).min(NEIGHBOURS * culprits),
    };
    let distance = |op: &Op| {
        let of_core = blamed.iter().map(|&culprit| &ops[culprit]).filter(|it| it.core == op.core);
        let nearest = of_core.map(|culprit| culprit.pt.abs_diff(op.pt)).min();
        if blamed.is_empty() { Some(u64::MAX - op.pt) } else { nearest }
    };
    let mut nearest = BinaryHeap::new();
    for (index, op) in ops.iter().enumerate().filter(|(index, _)| !blamed.contains(index)) {
        nearest.extend(distance(op).map(|distance| (distance, index)));
        if nearest.len() > room {
            nearest.pop();
        }
    }
    nearest.into_iter().map(|(_, index)| index).chain(blamed.iter().copied()).collect()
}

/// Whether `edge` orders two culprits, and their times say the opposite.
fn points_back(edge: &Edge, events: &[Event], model: Model) -> bool {
    let (from, to) = (&events[edge.from], &events[edge.to]);
    let orders = match (edge.relation, from.op.kind) {
        (Relation::Rfi, _) | (_, OpKind::Fence) => false,
        (Relation::Po, _) => model.keeps(&from.op, &to.op),
        _ => true,
    };
    let is_earlier = to.op.kind != OpKind::Fence && to.op.memory_order() < from.op.memory_order();
    from.blamed && to.blamed && orders && is_earlier
}

/// Whether a store has the very times of another access to its address.
fn has_ties(ops: &[Op]) -> bool {
    let key = |op: &Op| (op.kind != OpKind::Fence).then_some((op.addr, op.memory_order()));
    let mut stores = ops.iter().filter(|op| op.kind.writes());
    stores.any(|store| ops.iter().filter(|op| key(op) == key(store)).count() > 1)
}

/// For each value that one of `shown` read, how many stores wrote it, the initial one included.
fn writers(trace: &Trace, shown: &[Op]) -> HashMap<(Addr, u64), usize> {
    let reads = shown.iter().filter(|op| op.kind.reads());
    let initially = |op: &Op| usize::from(trace.initial[op.addr.index()] == op.read);
    let mut writers: HashMap<_, _> = reads.map(|op| ((op.addr, op.read), initially(op))).collect();
    for store in trace.ops.iter().filter(|op| op.kind.writes()) {
        writers.entry((store.addr, store.written)).and_modify(|count| *count += 1);
    }
    writers
}

fn letter(place: usize) -> String {
    (b'a'..=b'z').nth(place).map_or(format!("ev{place}"), |letter| char::from(letter).into())
}

fn action(&Op { kind, read, written, .. }: &Op, addr: &str, names: &dyn Names) -> String {
    let (read, written) = (names.value(read), names.value(written));
    match kind {
        OpKind::Load => format!("R{addr}={read}"),
        OpKind::Store => format!("W{addr}={written}"),
        OpKind::Rmw => format!("RMW {addr}={read}→{written}"),
        OpKind::Merge => format!("W{addr}={read}→{written}"),
        OpKind::BufferedMerge => format!("W{addr} in part"),
        OpKind::LoadReserved => format!("R{addr}*={read}"),
        OpKind::StoreConditional => format!("W{addr}*={written}"),
        _ => "Fence".into(),
    }
}
