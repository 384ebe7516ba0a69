//! Logs with bytes, intervals or no times, under every model.

use std::fmt::Write;

use fastrand::Rng;
use tardis_checker::Legality;
use tardis_checker::logs::{Failure, Log, Options, Reader, Verdict};
use tardis_core::Model;

use crate::ports::{Bench, MODELS, Sizes, Times};
use crate::{AMPLE, allows, assert_is_cycle, read};

fn read_from(text: &str, unknown: bool) -> Log {
    let mut options = Options::default();
    options.unknown_initial = unknown;
    Reader::with(text.as_bytes(), options).unwrap().next().unwrap().unwrap()
}

fn failure(log: &Log, model: Model) -> Option<Box<Failure<'_>>> {
    match log.check(model, AMPLE).unwrap() {
        Verdict::Allowed => None,
        Verdict::Forbidden(failure) => Some(failure),
    }
}

fn cut(log: &Log, failure: &Failure, text: &str) -> String {
    let (cut, mut out) = (failure.cut(), Vec::new());
    assert_eq!(cut.limit, None);
    log.write_cut(&cut, text.as_bytes(), &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn summary(model: Model, text: &str) -> String {
    failure(&read(text), model).expect(text).explain().summary
}

/// Returns how many logs each model forbids.
fn compare_with_brute_force(logs: u64, adjust: impl Fn(Bench) -> Bench) -> [u64; 4] {
    let mut forbidden = [0; 4];
    for seed in 0..logs {
        let rng = &mut Rng::with_seed(seed);
        let bench = adjust(Bench::small(rng));
        let mut accesses = bench.run(MODELS[rng.usize(1..4)], rng);
        (0..rng.usize(..3)).for_each(|_| bench.damage(&mut accesses, rng));
        let text = bench.text(&accesses);
        let log = read_from(&text, bench.unknown);
        for (model, forbidden) in MODELS.into_iter().zip(&mut forbidden) {
            let found = failure(&log, model);
            assert_eq!(
                found.is_none(),
                bench.allows(model, &accesses),
                "{model} {bench:?}\n{text}"
            );
            let Some(found) = found else { continue };
            *forbidden += 1;
            let explanation = found.explain();
            assert_is_cycle(log.trace(), &explanation.cycle);
            if bench.times != Times::Axe {
                let is_legal = Bench { times: Times::Absent, ..bench }.allows(model, &accesses);
                let legality = if is_legal { Legality::Legal } else { Legality::Illegal };
                assert_eq!(explanation.legality, legality, "{model} {bench:?}\n{text}");
            }
            let small = cut(&log, &found, &text);
            assert!(
                failure(&read_from(&small, bench.unknown), model).is_some(),
                "{model}\n{text}{small}"
            );
        }
    }
    forbidden
}

#[test]
fn bytes_intervals_and_values_alone_agree_with_brute_force() {
    let forbidden = compare_with_brute_force(5000, |bench| bench);
    assert!(
        forbidden.is_sorted_by(|a, b| a > b) && forbidden[3] > 400 && forbidden[0] < 4000,
        "{forbidden:?}"
    );
}

#[test]
fn axes_models_agree_with_brute_force() {
    let forbidden = compare_with_brute_force(3500, |bench| Bench {
        times: Times::Axe,
        sizes: Sizes::Absent,
        unknown: false,
        bytes: 2,
        cores: 2,
        ops: bench.ops + 4,
        ..bench
    });
    assert!(forbidden.is_sorted_by(|a, b| a > b) && forbidden[3] > 400, "{forbidden:?}");
}

#[test]
fn long_runs_pass_and_one_stale_read_is_cut_out() {
    for (seed, model) in (0..16).zip(MODELS.into_iter().cycle()) {
        let rng = &mut Rng::with_seed(seed);
        let times = if seed < 12 { Times::Intervals } else { Times::Instants };
        let bench = Bench { cores: 8, bytes: 32, ops: 1000, slack: 8, times, ..Bench::small(rng) };
        let mut text = bench.text(&bench.run(model, rng));
        assert!(failure(&read_from(&text, bench.unknown), model).is_none(), "{model} {bench:?}");

        let size = if bench.sizes == Sizes::Absent { "" } else { "1" };
        for (op, value, time) in [("st", 250, 5000), ("st", 251, 5010), ("ld", 250, 5020)] {
            let ts = if bench.logical_time { "5000" } else { "" };
            let times =
                if times == Times::Instants { time.to_string() } else { format!(",{time},{time}") };
            writeln!(text, "{time},{op},3,{value},,{size},,{ts},{times}").unwrap();
        }
        let log = read_from(&text, bench.unknown);
        assert_eq!(
            cut(&log, &failure(&log, model).unwrap(), &text).lines().count(),
            4,
            "{model} {bench:?}"
        );
    }
}

#[test]
fn few_values_and_no_times_take_little_search() {
    for seed in 0..4 {
        let rng = &mut Rng::with_seed(seed);
        let (times, sizes) = (Times::Absent, Sizes::Absent);
        let bench = Bench {
            cores: 4,
            bytes: 4,
            ops: 200,
            values: 2,
            times,
            sizes,
            unknown: false,
            ..Bench::small(rng)
        };
        let mut accesses = bench.run(Model::Sc, rng);
        accesses.sort_by_key(|access| access.core);
        let untimed = bench.text(&accesses);
        let all_tied = Bench { times: Times::Instants, logical_time: false, ..bench };
        accesses.iter_mut().for_each(|access| access.begin = 0);
        assert!(allows(Model::Sc, &untimed) && allows(Model::Sc, &all_tied.text(&accesses)));
    }
}

#[test]
fn a_stale_read_is_told_by_how_long() {
    let instants = "core,op,addr,value,pt\n0,st,0x40,1,100\n1,st,0x40,2,200\n1,st,0x40,3,220\n2,ld,0x40,1,250\n";
    assert_eq!(
        summary(Model::Sc, instants),
        "core 2's load of [0x40] = 1 is stale: the value was overwritten 50 cycles before, by core 1's store of [0x40] = 2"
    );
    let text = failure(&read(instants), Model::Sc).unwrap().explain().text;
    assert!(
        text.contains("SC allows the values, but not at these times.")
            && !text.contains("timestamp"),
        "{text}"
    );
    assert_eq!(
        summary(
            Model::Wmo,
            "core,op,addr,size,value,begin,end\n0,st,0x44,2,0xbeef,1,5\n1,ld,0x40,8,0,9,12\n"
        ),
        "core 1's load of [0x40..0x47] = 0x0 is stale in [0x44..0x45]: the value was overwritten at least 4 cycles \
         before, by core 0's store of [0x44..0x45] = 0xbeef"
    );
}

#[test]
fn an_access_is_never_torn() {
    let stores = "core,op,addr,size,value\n0,st,0,16,0x11111111111111111111111111111111\n";
    assert!(allows(Model::Sc, &format!("{stores}1,ld,4,8,0x1111111111111111\n")));
    let torn = format!("{stores}1,ld,4,8,0x1111111100000000\n");
    assert_eq!(summary(Model::Wmo, &torn), "WMO allows no order of these 2 operations");
}

#[test]
fn lanes_count_from_the_bus_and_may_be_undriven_where_they_are_off() {
    let log = |addr: &str, mask: &str, value: &str| {
        format!("core,op,addr,size,strb,value\n0,st,{addr},,{mask},{value}\n0,ld,0x46,2,0,-2\n")
    };
    assert!(allows(Model::Sc, &log("0x40", "0xf0", "0xfffe1234xxxxxxxx")));
    assert!(allows(Model::Sc, &log("0x44", "0xf0", "0xfffe123400000000")));
    assert!(allows(Model::Sc, &log("0x44", "0b1100", "0xfffe1234")));
    assert!(allows(Model::Sc, &log("0x45", "7", "0xfffe00")));
    assert!(allows(
        Model::Sc,
        &log("0", "1", "0").replace("0x46,2,0,-2", &format!("0,64,0,0x{}", "0".repeat(128)))
    ));
    assert!(!allows(Model::Sc, &log("0x40", "0x70", "0xfffe123400000000")));
}

#[test]
fn a_dependency_is_named_and_keeps_the_begin_time_that_makes_it() {
    let text = "0: v0 := 1\n0: sync\n0: v1 := 1\n1: v1 == 1 @ 1:5\n1: v2 == 0 @ 6:\n1: v0 == 0\n";
    assert!(allows(Model::Wmo, &text.replace("6:", "5:")));
    let log = read(text);
    let explanation = failure(&log, Model::Wmo).unwrap().explain();
    assert!(explanation.text.contains("line 4 -dep-> line 6"), "{}", explanation.text);
    assert_eq!(explanation.ops.len(), 6);
}

/// Ten thousand increments on four cores, of which one is lost.
fn counter(line: impl Fn(u64, u64) -> String) -> String {
    (0..10_000).map(|step| line(step, step - u64::from(step > 7000))).collect()
}

#[test]
fn a_chain_of_atomics_gives_way_to_an_initial_value() {
    for (header, times) in
        [("ts,pt", "0,@"), ("begin,end", "@,@"), ("note", ""), ("size,pt", "4,@")]
    {
        let rows = counter(|step, old| {
            format!(
                "{},amo,64,{old},{},{}\n",
                step % 4,
                old + 1,
                times.replace('@', &step.to_string())
            )
        });
        let text = format!("core,op,addr,old,value,{header}\n{rows}");
        let log = read(&text);
        let small = cut(&log, &failure(&log, Model::Sc).unwrap(), &text);
        assert!(small.contains("\n,init,64,,7000,") && small.lines().count() == 4, "{small}");
        assert!(!allows(Model::Sc, &small));
    }
    let text = counter(|step, old| {
        format!(
            "{{\"core\":0,\"op\":\"rmw\",\"addr\":\"0x8\",\"old\":{old},\"value\":{},\"pt\":{step}}}\n",
            old + 1
        )
    });
    let log = read(&text);
    let small = cut(&log, &failure(&log, Model::Sc).unwrap(), &text);
    assert!(
        small.starts_with("{\"op\": \"init\", \"addr\": \"0x8\", \"value\": 7000}\n"),
        "{small}"
    );
    assert_eq!(read(&small).trace().ops.len(), 2);
}

#[test]
fn in_axes_format_the_chain_stays() {
    let text = counter(|step, old| {
        format!(
            "{}: {{ v0 == {old}; v0 := {} }}\n",
            step % 4,
            if step == 7000 { 99_999 } else { old + 1 }
        )
    });
    let log = read(&text);
    assert_eq!(failure(&log, Model::Sc).unwrap().cut().ops.len(), 7002);
}
