//! `check`, beside Axe.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use tardis_checker::Setup;
use tardis_checker::internal::Runner;
use tardis_checker::logs::{Format, export};
use tardis_core::internal::scheduler::Weighted;
use tardis_core::program::{Instr, Operand, Place, Thread};
use tardis_core::{Addr, AnyProtocol, Config, Model, Program, Tardis};

use crate::support::tardis;
use crate::table::{Target, command, faster, peer, race, row, wants_large};

fn check(flags: &str, trace: &Path) -> Command {
    let mut command = tardis(&format!("check {flags}"));
    command.arg(trace);
    command
}

/// Writes a run of Tardis, with 32,768 loads and stores on 32 cores and 32 addresses, in each format.
pub(crate) fn write_traces(paths: [&Path; 2]) {
    let (mut rng, mut stores) = (fastrand::Rng::with_seed(1), 0);
    let mut instr = |_| {
        let addr = Place::At(Addr(rng.u32(..32)));
        stores += 1;
        if rng.bool() {
            Instr::Load { addr, to: None }
        } else {
            Instr::Store { addr, value: Operand::Imm(stores) }
        }
    };
    let mut thread =
        |_| Thread { registers: Vec::new(), code: (0..1024).map(&mut instr).collect() };
    let program = Program { memory: vec![0; 32], threads: (0..32).map(&mut thread).collect() };
    let mut runner = Runner::new(AnyProtocol::of::<Tardis>(), &Setup::default()).unwrap();
    runner
        .run(&Config::default(), &program, &mut Weighted::new(AnyProtocol::of::<Tardis>(), 1))
        .unwrap();
    for path in paths {
        let (format, file) = (Format::of_path(path).unwrap(), fs::File::create(path).unwrap());
        export(runner.machine().trace(), Model::Sc, format, file).unwrap();
    }
}

pub(crate) fn beside_axe(work: &Path) {
    let Some(axe) = peer("axe", Some("AXE")) else { return };
    few_threads(&axe, work);
    let (plain, timestamped) = (work.join("run.axe"), work.join("run.jsonl"));
    write_traces([&plain, &timestamped]);
    let runs = race(
        3,
        [&|| command(&axe, "check SC", &plain), &|| check("", &plain), &|| check("", &timestamped)],
    );
    assert!(runs.iter().all(|run| run.output == "OK\n"));
    let [axe, plain, timestamped] = runs;
    faster("`check`, Axe's format", &plain, ("Axe", &axe), 5.0);
    let [ours, theirs] = [&plain, &axe].map(|run| format!("{:.0} MB", run.peak_bytes / 1e6));
    row(
        "The same, memory",
        &ours,
        &format!("Axe: {theirs}"),
        plain.peak_bytes / axe.peak_bytes,
        Target::AtMost(0.5),
    );
    faster("`check`, with timestamps", &timestamped, ("Axe", &axe), 100.0);
}

/// Writes a random run of a machine with store buffers, a thread at a time, so that the order of the
/// lines is no help.
fn write_buffered_run(work: &Path, [threads, addrs, ops]: [usize; 3]) -> PathBuf {
    let (mut rng, mut memory, mut done) = (fastrand::Rng::with_seed(1), vec![0; addrs], 0);
    let (mut buffers, mut lines) = (vec![VecDeque::new(); threads], vec![Vec::new(); threads]);
    while done < ops {
        let (thread, addr) = (rng.usize(..threads), rng.usize(..addrs));
        let buffer = &mut buffers[thread];
        if (buffer.len() == 8 || rng.u8(..5) < 2)
            && let Some((addr, value)) = buffer.pop_front()
        {
            memory[addr] = value;
            continue;
        }
        done += 1;
        let newest = buffer.iter().rfind(|&&(stored, _)| stored == addr);
        let (sign, value) = if rng.bool() {
            ("==", newest.map_or(memory[addr], |&(_, value)| value))
        } else {
            (":=", done)
        };
        buffer.extend((sign == ":=").then_some((addr, value)));
        writeln!(lines[thread], "{thread}: M[{addr}] {sign} {value}").unwrap();
    }
    let path = work.join(format!("{threads}-{ops}.axe"));
    let mut file = BufWriter::new(File::create(&path).unwrap());
    lines.iter().for_each(|lines| file.write_all(lines).unwrap());
    path
}

fn few_threads(axe: &Path, work: &Path) {
    let run = write_buffered_run(work, [4, 16, 100_000]);
    for (model, times) in [("TSO", 10.0), ("WMO", 5.0)] {
        let ours = || check(&format!("--model {}", model.to_lowercase()), &run);
        let [axe, ours] = race(20, [&|| command(axe, &format!("check {model}"), &run), &ours]);
        assert!(axe.output == "OK\n" && ours.output == "OK\n");
        faster(&format!("`check` under {model}, 4 threads"), &ours, ("Axe", &axe), times);
    }
}

pub(crate) fn many_threads(work: &Path) {
    let tenth = if wants_large() { 100_000 } else { 10_000 };
    let runs = [tenth, 10 * tenth].map(|ops| write_buffered_run(work, [256, 4, ops]));
    let [short, long] =
        race(5, [&|| check("--model tso", &runs[0]), &|| check("--model tso", &runs[1])]);
    let job = format!("`check` under TSO, 256 threads, {} operations", 10 * tenth);
    let (ours, beside) =
        (format!("{:.2} s", long.seconds), format!("A tenth as many: {:.3} s", short.seconds));
    row(&job, &ours, &beside, long.seconds / short.seconds, Target::AtMost(15.0));
    let gigabytes = long.peak_bytes / 1e9;
    row("The same, memory", &format!("{gigabytes:.2} GB"), "1 GB", gigabytes, Target::AtMost(1.0));
}
