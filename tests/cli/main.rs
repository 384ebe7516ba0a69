//! The `tardis` command, as users run it.

mod cases;
mod hunting;
mod report;
mod support;
mod traces;
