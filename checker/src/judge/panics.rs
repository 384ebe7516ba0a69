//! Turns a panic in a protocol into a violation like any other.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::{Property, Stop, Violation};

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static MESSAGE: RefCell<String> = const { RefCell::new(String::new()) };
}

/// Runs `work`. A campaign may panic a million times, so the message is kept and not printed.
pub(crate) fn catch<T>(work: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let ordinary = panic::take_hook();
        panic::set_hook(Box::new(move |info| match CATCHING.get() {
            true => MESSAGE.set(info.to_string().replace('\n', " ")),
            false => ordinary(info),
        }));
    });
    let outer = CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(outer);
    result.unwrap_or_else(|_| {
        let message = Some(MESSAGE.take()).filter(|message| !message.is_empty());
        let summary = format!("the protocol {}", message.as_deref().unwrap_or("panicked"));
        Err(Violation::new(Property::Panic, summary).into())
    })
}
