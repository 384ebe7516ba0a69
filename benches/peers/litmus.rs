//! `litmus`, beside herd7.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::support::tardis;
use crate::table::{command, faster, peer, race};

/// An index of the x86 suite, unpacked.
pub(crate) fn x86_suite(work: &Path) -> Option<PathBuf> {
    let archive =
        env::var_os("X86_SUITE").map_or("../shared/litmus/x86.tar.gz".into(), PathBuf::from);
    if !archive.is_file() {
        println!(
            "| The x86 suite is missing, so the litmus rows are too: set X86_SUITE | | | | | |"
        );
        return None;
    }
    let listing =
        Command::new("tar").arg("-xvzf").arg(archive).arg("-C").arg(work).output().unwrap();
    assert!(listing.status.success());
    let listing = String::from_utf8(listing.stdout).unwrap();
    let tests: String =
        listing.split_inclusive('\n').filter(|name| name.ends_with(".litmus\n")).collect();
    fs::write(work.join("@x86"), tests).unwrap();
    Some(work.join("@x86"))
}

pub(crate) fn litmus(suite: &Path, flags: &str) -> Command {
    let mut command = tardis(&format!("litmus --json {flags}"));
    command.arg(suite);
    command
}

pub(crate) fn beside_herd(suite: &Path, work: &Path) {
    let Some(herd) = peer("herd7", Some("HERD7")) else { return };
    rings(&herd, work);
    let [herd, model_only, checked] = race(
        3,
        [
            &|| command(&herd, "-model sc.cat", suite),
            &|| litmus(suite, "--jobs 1 --model-only"),
            &|| litmus(suite, "--jobs 1 --runs 1000"),
        ],
    );
    // herd7 skips a test whose name it has seen.
    let answered = herd.output.matches("\nObservation ").count();
    let tests = model_only.output.lines().count();
    assert!(answered * 20 > tests * 19, "herd7 answered only {answered} of {tests} tests");
    faster("`litmus --model-only`, x86 suite", &model_only, ("herd7", &herd), 50.0);
    faster("`litmus`, 1,000 checked runs a test", &checked, ("herd7", &herd), 2.0);
}

/// Store buffering around twelve threads.
fn rings(herd: &Path, work: &Path) {
    let each =
        |cell: &dyn Fn(usize) -> String, between| Vec::from_iter((0..12).map(cell)).join(between);
    let (names, stores) =
        (each(&|n| format!("P{n}"), "|"), each(&|n| format!("movl $1,(x{n})"), "|"));
    let loads = each(&|n| format!("movl (x{}),%eax", (n + 1) % 12), "|");
    let (ring, condition) = (work.join("ring.litmus"), each(&|n| format!("{n}:rax=0"), " /\\ "));
    fs::write(
        &ring,
        format!("X86_64 ring\n{{}}\n{names};\n{stores};\n{loads};\nexists ({condition})\n"),
    )
    .unwrap();
    for (model, cat) in [("sc", "sc.cat"), ("tso", "x86tso-mixed.cat")] {
        let ours = || litmus(&ring, &format!("--model-only --model {model}"));
        let [theirs, ours] = race(3, [&|| command(herd, &format!("-model {cat}"), &ring), &ours]);
        assert!(
            theirs.output.contains(&format!(
                "States {}\n",
                ours.json()["allowed"].as_array().unwrap().len()
            ))
        );
        faster(
            &format!("`litmus --model-only --model {model}`, a ring of 12 threads"),
            &ours,
            ("herd7", &theirs),
            1.0,
        );
    }
}
