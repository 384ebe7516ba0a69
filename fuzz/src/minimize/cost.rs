//! Which of two cases is the smaller.

use tardis_checker::Case;
use tardis_core::internal::edit;
use tardis_core::{AnyProtocol, Config, Processor};

/// What is minimized. Costs are compared field by field, so the most important comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    /// For a case that is to become a litmus test: whether it needs TSO, and then its operations.
    as_litmus_test: Option<(bool, usize)>,
    features: usize,
    ops_and_firings: usize,
    ops: usize,
    /// Whether its processor, memory, network and request buffers differ from the default.
    unusual_parts: [bool; 4],
    instr_complexity: usize,
    cores: usize,
    addrs: usize,
    steps: usize,
    /// The sum of its steps' arguments, such as leases and rises of `pts`.
    amounts: u128,
    lease: u64,
    capacity_from_default: usize,
    /// How many ways there are to turn a feature off or make one of its parameters plainer.
    feature_settings: usize,
}

impl Cost {
    /// Measures `case`, so that the minimizer can tell whether an edit made it simpler. With
    /// `is_litmus_test`, not needing TSO and having few operations count before all else.
    pub(super) fn of(case: &Case, protocol: AnyProtocol, is_litmus_test: bool) -> Self {
        let Case { config, program, schedule, .. } = case;
        let default = Config::default();
        let ops = program.ops();
        Self {
            as_litmus_test: is_litmus_test.then_some((config.processor == Processor::Tso, ops)),
            features: config.with.names().count(),
            ops_and_firings: ops + case.firings(),
            ops,
            unusual_parts: [
                config.processor != default.processor,
                config.memory,
                config.network != default.network,
                config.requests != default.requests,
            ],
            instr_complexity: edit::instrs(program).map(|(_, instr)| edit::complexity(instr)).sum(),
            cores: program.threads.len(),
            addrs: program.memory.len(),
            steps: schedule.len(),
            amounts: schedule.iter().map(|step| u128::from(step.arg)).sum(),
            lease: config.lease,
            capacity_from_default: config.capacity.abs_diff(default.capacity),
            feature_settings: protocol.catalogue().plainer(&config.with).len(),
        }
    }
}
