use crate::minimize::minimize_on;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;
use tardis_checker::Case;
use tardis_core::AnyProtocol;
use tardis_dut::Dut;

const DUT_MINIMIZING: Duration = Duration::from_secs(60);

/// A failure that was just found, of `dut` if there is one, minimized. It is `None` if
/// it does not fail again, and an error says why the minimizer could not go on.
pub fn minimize_found(
    protocol: AnyProtocol,
    dut: Option<&Dut>,
    case: &Case,
) -> Result<Option<Case>, String> {
    let minimize = || match dut {
        Some(dut) => tardis_dut::minimize(dut, case, DUT_MINIMIZING)
            .map(Some)
            .map_err(|error| error.to_string()),
        None => minimize_on(protocol, case).map_err(|error| error.to_string()),
    };
    // The panic has printed its own message. The failure must still be reported.
    catch_unwind(AssertUnwindSafe(minimize))
        .unwrap_or_else(|_| Err("the minimizer panicked".into()))
}
