//! Critical cycles, after Shasha and Snir, made into tests as diy makes them.
//!
//! A critical cycle alternates between a `po` edge from one location to another, and one or two
//! edges between threads at one location. It is forbidden under SC, and contains no shorter cycle.

use crate::Test;
use crate::error::{Error, Result};
use crate::frame::columns;
use Chain::{Co, CoRf, Fr, FrRf, Rf};
use Event::{Read, Write};

const MOST_EDGES: usize = 16;
const LOCATIONS: [char; MOST_EDGES / 2] = ['x', 'y', 'z', 'a', 'b', 'c', 'd', 'e'];

/// The edges at one location. Any other chain of `rf`, `co` and `fr` shortens to one of these.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Chain {
    Rf,
    Fr,
    Co,
    FrRf,
    CoRf,
}

/// An access, and its value.
#[derive(Clone, Copy)]
enum Event {
    Read(u8),
    Write(u8),
}

/// The customary names, each for the least rotation of its cycle.
const NAMES: [(&[Chain], &str); 20] = [
    (&[Rf, Rf], "LB"),
    (&[Rf, Fr], "MP"),
    (&[Rf, Co], "S"),
    (&[Fr, Fr], "SB"),
    (&[Fr, Co], "R"),
    (&[Co, Co], "2+2W"),
    (&[Rf, FrRf], "WRC"),
    (&[Rf, CoRf], "WWC"),
    (&[Fr, FrRf], "RWC"),
    (&[Fr, CoRf], "WRR+2W"),
    (&[Co, FrRf], "WRW+WR"),
    (&[Co, CoRf], "WRW+2W"),
    (&[FrRf, FrRf], "IRIW"),
    (&[FrRf, CoRf], "IRRWIW"),
    (&[CoRf, CoRf], "IRWIW"),
    (&[Rf, Rf, Rf], "3.LB"),
    (&[Rf, Rf, Fr], "ISA2"),
    (&[Rf, Fr, Fr], "W+RWC"),
    (&[Fr, Fr, Fr], "3.SB"),
    (&[Co, Co, Co], "3.2W"),
];

impl Chain {
    fn events(self) -> &'static [Event] {
        match self {
            Rf => &[Write(1), Read(1)],
            Fr => &[Read(0), Write(1)],
            Co => &[Write(1), Write(2)],
            FrRf => &[Read(0), Write(1), Read(1)],
            CoRf => &[Write(1), Write(2), Read(2)],
        }
    }
}

/// An `X86_64` test for each critical cycle of up to `edges` edges, shortest first.
/// The shortest have 4 edges; the most that may be asked for is 16.
pub fn critical_cycles(edges: usize) -> Result<Vec<Test>> {
    if !(4..=MOST_EDGES).contains(&edges) {
        return Err(Error::invalid(format!(
            "a generated cycle has 4 to {MOST_EDGES} edges, not {edges}"
        )));
    }
    // With the `po` edge after it, a chain adds as many edges as it has events.
    let length = |cycle: &[Chain]| cycle.iter().map(|chain| chain.events().len()).sum::<usize>();
    let (mut cycles, mut pending) = (Vec::new(), vec![Vec::new()]);
    while let Some(cycle) = pending.pop() {
        let longer = [Rf, Fr, Co, FrRf, CoRf].map(|chain| [&cycle[..], &[chain]].concat());
        pending.extend(longer.into_iter().filter(|longer| length(longer) <= edges));
        let rotated = |by| cycle[by..].iter().chain(&cycle[..by]);
        if cycle.len() >= 2 && (1..cycle.len()).all(|by| cycle.iter().le(rotated(by))) {
            cycles.push((length(&cycle), cycle));
        }
    }
    cycles.sort();
    cycles.iter().map(|(_, cycle)| text(cycle).parse()).collect()
}

fn text(cycle: &[Chain]) -> String {
    let (mut threads, mut edges) = (vec![Vec::<String>::new()], Vec::new());
    let (mut reads, mut finals) = (Vec::new(), Vec::new());
    let letter = |event: &Event| if matches!(event, Read(_)) { 'R' } else { 'W' };
    // The cycle starts with the `po` edge out of the last chain, which is P0.
    let chains = cycle.iter().zip(LOCATIONS);
    let mut events: Vec<_> = chains
        .flat_map(|(chain, at)| chain.events().iter().map(move |event| (event, at)))
        .collect();
    events.rotate_right(1);
    for (index, &(event, at)) in events.iter().enumerate() {
        let thread = threads.len() - 1;
        let code = &mut threads[thread];
        match event {
            Write(value) => code.push(format!("movl ${value},({at})")),
            Read(value) => {
                let register =
                    if code.iter().any(|line| line.contains("%eax")) { "bx" } else { "ax" };
                code.push(format!("movl ({at}),%e{register}"));
                reads.push(format!("{thread}:r{register}={value}"));
            }
        }
        if let Write(2) = event {
            finals.push(format!("{at}=2"));
        }
        let (next, next_at) = events[(index + 1) % events.len()];
        edges.push(match (event, next) {
            _ if next_at != at => format!("Pod{}{}", letter(event), letter(next)),
            (Write(_), Write(_)) => "Coe".into(),
            (Write(_), Read(_)) => "Rfe".into(),
            (Read(_), _) => "Fre".into(),
        });
        if next_at == at && index + 1 < events.len() {
            threads.push(Vec::new());
        }
    }
    let name = NAMES
        .iter()
        .find(|(known, _)| *known == cycle)
        .map_or_else(|| edges.join("+"), |(_, name)| (*name).into());
    let (edges, code, condition) =
        (edges.join(" "), columns(&threads), [reads, finals].concat().join(" /\\ "));
    format!("X86_64 {name}\nCycle={edges}\n{{ }}\n{code}exists ({condition})\n")
}
