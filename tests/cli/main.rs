//! The `tardis` command, as users run it.

mod campaigns;
mod cases;
mod docs;
mod hunting;
mod report;
mod shards;
mod support;
mod traces;
