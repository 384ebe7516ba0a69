//! Live progress, on standard error and only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar of `length` steps or, without one, a spinner. It clears itself when dropped.
pub(crate) fn bar(length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), "{elapsed:>4} [{bar:24}] {wide_msg}"),
        None => (ProgressBar::new_spinner(), "{elapsed:>4} {spinner} {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear)
}
