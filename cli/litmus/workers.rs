//! Works on several threads, and hands over the results in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

/// Has `workers` do `work` on each of `items`, until `take` has had every result, breaks or fails.
pub(super) fn in_order<Item: Sync, Worker: Send, Done: Send>(
    items: &[Item],
    workers: &mut [Worker],
    work: impl Fn(&mut Worker, &Item) -> Done + Sync,
    mut take: impl FnMut(Done) -> anyhow::Result<ControlFlow<()>>,
) -> anyhow::Result<()> {
    if let [only] = workers {
        for item in items {
            if take(work(only, item))?.is_break() {
                break;
            }
        }
        return Ok(());
    }
    let (next, work) = (&AtomicUsize::new(0), &work);
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(256);
        for (worker, sender) in workers.iter_mut().zip(std::iter::repeat(sender)) {
            thread::Builder::new().spawn_scoped(scope, move || {
                loop {
                    let index = next.fetch_add(1, Ordering::Relaxed);
                    if items
                        .get(index)
                        .is_none_or(|item| sender.send((index, work(worker, item))).is_err())
                    {
                        return;
                    }
                }
            })?;
        }
        let (mut early, mut wanted) = (BTreeMap::new(), 0);
        for (index, done) in receiver {
            early.insert(index, done);
            while let Some(done) = early.remove(&wanted) {
                if take(done)?.is_break() {
                    return Ok(());
                }
                wanted += 1;
            }
        }
        Ok(())
    })
}
