//! The built-in suite, whose files are in `suite/`.

use crate::Test;

macro_rules! files {
    ($($name:literal)*) => { [$(include_str!(concat!("../suite/", $name, ".litmus"))),*] };
}

/// The classic tests, some atomics and some locks. SC forbids the condition of every one.
pub fn classic_suite() -> Vec<Test> {
    let files = files! {
        "SB" "SB+mfences" "SB+mfence+po" "SB+rfi-pos" "SB+xchgs" "MP" "MP+stale" "LB" "R"
        "R+mfences" "S" "2+2W" "WRC" "RWC" "WWC" "WRW+WR" "WRR+2W" "WRW+2W" "W+RWC" "ISA2" "3.SB"
        "3.LB" "3.2W" "IRIW" "IRRWIW" "IRWIW" "CoRR" "CoRR2" "CoRW" "CoRW1" "CoWR" "CoWW"
        "Inc+lock" "Inc+lr-sc" "MP+spin" "Dekker" "Peterson" "Peterson+po" "TAS-lock" "Ticket-lock"
        "Seqlock"
    };
    files.iter().map(|text| text.parse().expect("the built-in tests parse")).collect()
}
