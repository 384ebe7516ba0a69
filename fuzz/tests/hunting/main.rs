//! Campaigns, fuzzer inputs and minimizing. One binary, as each compiles the whole machine.

mod campaigns;
mod histories;
mod inputs;
mod minimizing;
mod targets;
mod visible;
