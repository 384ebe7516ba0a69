//! Any bytes as a trace: they are refused or judged, and a failure shrinks to one that still fails.

#![cfg_attr(fuzzing, no_main)]

#[macro_use]
mod entry;

use std::time::Duration;

use tardis_checker::logs::{Limit, Log, Reader, Verdict};
use tardis_core::Model;

const TIME: Duration = Duration::from_secs(1);

fuzz_target!(|bytes: &[u8]| {
    for log in Reader::new(bytes).into_iter().flatten().flatten() {
        let models = [Model::Sc, Model::Tso, Model::Pso, Model::Wmo];
        let allowed = models.map(|model| is_allowed(&log, model, bytes));
        assert!(allowed.iter().flatten().is_sorted(), "a weaker model forbids more");
        assert!(!allowed.contains(&Err(Limit::Unverified)), "the search found a wrong order");
    }
});

fn is_allowed(log: &Log, model: Model, bytes: &[u8]) -> Result<bool, Limit> {
    let Verdict::Forbidden(failure) = log.check(model, TIME)? else { return Ok(true) };
    let mut excerpt = Vec::new();
    log.write_cut(&failure.cut(), bytes, &mut excerpt).unwrap();
    let smaller = Reader::new(&excerpt[..]).unwrap().next().unwrap().unwrap();
    assert!(matches!(smaller.check(model, TIME)?, Verdict::Forbidden(_)), "the excerpt passes");
    Ok(false)
}
