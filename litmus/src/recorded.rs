//! A run of the protocol, kept in two `key=value` info lines of a litmus test. Random runs may take long
//! to hit the race that the test was made from, so the test carries a schedule that does. Other tools
//! ignore these lines.

use tardis_checker::Case;
use tardis_checker::internal::{step_from_words, step_in_words};
use tardis_core::internal::config_from_flags;
use tardis_core::{Addr, AnyProtocol, Config, Step};

use crate::Test;
use crate::error::{Error, Result};

const SYSTEM: &str = "TardisSystem";
const SCHEDULE: &str = "TardisSchedule";

pub(crate) struct RecordedRun {
    pub(crate) config: Config,
    pub(crate) schedule: Vec<Step>,
}

impl RecordedRun {
    /// The lines that record the run of `case`.
    pub(crate) fn lines(protocol: AnyProtocol, case: &Case) -> String {
        let steps: Vec<_> =
            case.schedule.iter().map(|&step| step_in_words(protocol, step)).collect();
        format!("{SYSTEM}={}\n{SCHEDULE}={}\n", case.config, steps.join("; "))
    }

    /// Parses the run that `test` records in its info lines, so that a harness can replay it. It is
    /// `None` if the test records none, or if the run needs an optional feature that `protocol` lacks. A
    /// step that `protocol` does not have is left out, as one that cannot fire would be.
    pub(crate) fn of(protocol: AnyProtocol, test: &Test) -> Result<Option<Self>> {
        let Some(steps) = test.info(SCHEDULE) else { return Ok(None) };
        let config = config_from_flags(test.info(SYSTEM).unwrap_or_default())
            .map_err(|cause| Error::invalid(format!("the line {SYSTEM}= is no system: {cause}")))?;
        let addr = |name: &str| test.symbols.find(name).map(|object| Addr(object.lines.start));
        let schedule =
            steps.split(';').filter_map(|words| step_from_words(protocol, words, addr).ok());
        let run = Self { config, schedule: schedule.collect() };
        Ok(protocol.catalogue().check(&config.with).is_ok().then_some(run))
    }
}
