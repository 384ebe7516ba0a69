//! The `tardis` command, as users run it.

mod axe;
mod campaigns;
mod cases;
mod corpus;
mod docs;
mod dut;
mod evidence;
mod hunting;
mod litmus;
mod practical;
mod release;
mod report;
mod shards;
mod support;
mod traces;
