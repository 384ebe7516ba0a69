//! A stand-in for a simulator, written from docs/dut-protocol.md alone.
//!
//! Its arguments are keys of the greeting, in place of the usual ones, and perhaps `bug=NAME`.

mod memory;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufWriter, Write};

use memory::{Memory, Request};

const USUAL: &str = "cores=4 width=32 size=1024 witness=real-time atomics=swap,add,and,or,xor,cas,lr-sc outstanding=2";

#[derive(Default)]
struct Core {
    queue: VecDeque<Request>,
    /// With the cycle of its issue.
    outstanding: Vec<(u64, Request)>,
    issued: u64,
    pts: u64,
}

impl Core {
    fn is_idle(&self) -> bool {
        self.queue.is_empty() && self.outstanding.is_empty()
    }
}

#[derive(Default)]
struct Bench {
    cores: Vec<Core>,
    cycle: u64,
    window: usize,
    latency: u64,
}

impl Bench {
    fn must_pause(&self, watched: u64) -> bool {
        let mut outstanding = self.cores.iter().flat_map(|core| &core.outstanding);
        self.cores.iter().all(Core::is_idle)
            || self.cores.iter().zip(0..).any(|(core, at)| core.is_idle() && watched >> at & 1 == 1)
            || outstanding.any(|(begin, _)| self.cycle > begin + self.latency)
    }

    fn tick(&mut self, memory: &mut Memory, out: &mut impl Write) -> io::Result<()> {
        let cycle = self.cycle;
        for (number, core) in self.cores.iter_mut().enumerate() {
            if core.outstanding.len() < self.window
                && let Some(mut request) = core.queue.pop_front_if(|it| it.earliest <= cycle)
            {
                core.pts += request.rise;
                core.issued += 1;
                (request.tag, request.pts) = (core.issued, core.pts);
                writeln!(out, "tardis:issue {number:x} {:x} {cycle:x}", request.tag)?;
                core.outstanding.push((cycle, request));
                memory.take(request);
            }
        }
        for (Request { core, tag, .. }, data, ts) in memory.tick(cycle) {
            writeln!(out, "tardis:answer {core:x} {tag:x} {cycle:x} {data} {ts:x}")?;
            self.cores[core].outstanding.retain(|(_, request)| request.tag != tag);
            self.cores[core].pts = self.cores[core].pts.max(ts);
        }
        self.cycle += 1;
        Ok(())
    }
}

fn main() -> io::Result<()> {
    let given = Vec::from_iter(std::env::args().skip(1));
    let words = USUAL.split(' ').chain(given.iter().map(String::as_str));
    let mut keys = BTreeMap::from_iter(words.filter_map(|word| word.split_once('=')));
    let mut memory = Memory::new(keys.remove("bug").unwrap_or_default(), &keys);
    let (mut bench, mut out) = (Bench::default(), BufWriter::new(io::stdout()));
    let greeting = String::from_iter(keys.iter().map(|(key, value)| format!(" {key}={value}")));
    writeln!(out, "A banner, from tardis: the stand-in\ntardis:hello 1{greeting}")?;
    out.flush()?;
    for line in io::stdin().lines() {
        let line = line?;
        let (letter, rest) = line.split_at(2);
        let numbers = rest.split(' ').map_while(|word| u64::from_str_radix(word, 16).ok());
        match (letter, &Vec::from_iter(numbers)[..]) {
            ("W ", _) => std::fs::write(rest, "a waveform")?,
            ("R ", &[seed, window, latency]) => {
                bench = Bench { window: window as usize, latency, ..Bench::default() };
                bench.cores.resize_with(keys["cores"].parse().expect("a number"), Core::default);
                memory.reset(seed);
            }
            ("Q ", &[core, op, addr, data, expected, earliest, rise]) => {
                let (core, tag, pts) = (core as usize, 0, 0);
                let request = Request { core, op, addr, data, expected, earliest, rise, tag, pts };
                bench.cores[core].queue.push_back(request);
                assert!(bench.cores[core].queue.len() <= 256);
            }
            ("G ", &[watched]) => {
                while !bench.must_pause(watched) {
                    bench.tick(&mut memory, &mut out)?;
                }
                writeln!(out, "tardis:pause {:x}", bench.cycle)?;
                out.flush()?;
            }
            _ => panic!("tardis sent `{line}`"),
        }
    }
    Ok(())
}
