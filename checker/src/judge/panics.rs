//! Turns a panic in a protocol into a violation like any other.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::{Property, Stop, Violation};

thread_local! {
    /// Whether this thread is inside [`catch`], and the message of its latest panic there.
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static MESSAGE: RefCell<String> = const { RefCell::new(String::new()) };
}

/// Runs `work`, and returns a panic in it as a violation. A campaign may panic a million times, so the
/// first call installs a panic hook for the whole process, which keeps the message and does not print
/// it. Panics outside `catch` still go to the previous hook.
pub(crate) fn catch<T>(work: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous_hook = panic::take_hook();
        panic::set_hook(Box::new(move |info| match CATCHING.get() {
            true => MESSAGE.set(info.to_string().replace('\n', " ")),
            false => previous_hook(info),
        }));
    });
    let was_catching = CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(was_catching);
    result.unwrap_or_else(|_| {
        let message = Some(MESSAGE.take()).filter(|message| !message.is_empty());
        let summary = format!("the protocol {}", message.as_deref().unwrap_or("panicked"));
        Err(Violation::new(Property::Panic, summary).into())
    })
}
