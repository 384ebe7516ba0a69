//! The `tardis` command, as users run it.

mod axe;
mod campaigns;
mod cases;
mod corpus;
// The docs' commands are for a Unix shell.
#[cfg(unix)]
mod docs;
// `--dut` needs process groups.
#[cfg(unix)]
mod dut;
mod evidence;
mod hunting;
mod links;
mod litmus;
mod practical;
mod release;
mod report;
mod shards;
mod support;
mod traces;
