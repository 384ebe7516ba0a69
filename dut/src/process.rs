//! A child process, as lines with a deadline. Neither it nor its own children outlive us.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::Ending;

/// It leads the child's process group, and kills that once its input closes, as it does even if we
/// are killed. Its last line names the child, unless that has exited: a wrapper such as `timeout`
/// leaves the group.
const WATCHDOG: &str = r#"
trap '' HUP INT TERM
family() { for below in $(pgrep -P "$1"); do family "$below"; done; echo "$1"; }
while read -r line; do child=$line; done
[ -z "$child" ] || kill -s KILL $(family "$child")
kill -s KILL 0
"#;
/// How often it looks whether a silent child has exited.
const GLANCE: Duration = Duration::from_millis(200);
/// How long a process may take to exit once its input or its output has closed.
const GRACE: Duration = Duration::from_secs(2);
/// A longer line is read in parts.
const LONGEST_LINE: usize = 1 << 16;
/// SIGHUP, SIGINT, SIGKILL and SIGTERM, which come from outside.
const STOPPING_SIGNALS: [i32; 4] = [1, 2, 9, 15];

pub(crate) struct Process {
    child: Child,
    watchdog: Child,
    input: Option<ChildStdin>,
    unsent: Vec<u8>,
    output: Stream,
    errors: Stream,
}

struct Stream {
    /// Until its end.
    pipe: Option<File>,
    bytes: Box<[u8]>,
    /// The part of those that has been read, but not yet returned.
    unread: Range<usize>,
}

impl Stream {
    fn new(pipe: Option<impl Into<OwnedFd>>) -> io::Result<Self> {
        let pipe = File::from(pipe.expect("it was piped").into());
        rustix::io::ioctl_fionbio(&pipe, true)?;
        Ok(Self { pipe: Some(pipe), bytes: vec![0; LONGEST_LINE].into(), unread: 0..0 })
    }

    /// Reads what has arrived.
    fn fill(&mut self) -> io::Result<()> {
        let Some(pipe) = &mut self.pipe else { return Ok(()) };
        self.bytes.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        match pipe.read(&mut self.bytes[self.unread.end..]) {
            Ok(0) => self.pipe = None,
            Ok(count) => self.unread.end += count,
            Err(error) if is_transient(&error) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The next line, with its line feed if it has one.
    fn line(&mut self) -> Option<Range<usize>> {
        let (start, unread) = (self.unread.start, &self.bytes[self.unread.clone()]);
        let is_all = unread.len() == LONGEST_LINE || self.pipe.is_none() && !unread.is_empty();
        let length = memchr::memchr(b'\n', unread).map(|at| at + 1);
        self.unread.start += length.or(is_all.then_some(unread.len()))?;
        Some(start..self.unread.start)
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Process {
    pub(crate) fn start(command: &str) -> io::Result<Self> {
        let shell = |script: &str, group: u32, output: fn() -> Stdio| {
            let mut shell = Command::new("/bin/sh");
            shell.args(["-c", script]).process_group(group as i32);
            shell.stdin(Stdio::piped()).stdout(output()).stderr(output()).spawn()
        };
        let mut watchdog = shell(WATCHDOG, 0, Stdio::null)?;
        let mut child = shell(command, watchdog.id(), Stdio::piped)?;
        writeln!(watchdog.stdin.as_mut().expect("it was piped"), "{}", child.id())?;
        let input = child.stdin.take().expect("it was piped");
        rustix::io::ioctl_fionbio(&input, true)?;
        let (output, errors) =
            (Stream::new(child.stdout.take())?, Stream::new(child.stderr.take())?);
        Ok(Self { child, watchdog, input: Some(input), unsent: Vec::new(), output, errors })
    }

    /// They go out while [`next_line`](Self::next_line) waits.
    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.unsent.extend_from_slice(bytes);
    }

    /// A line of its output or of its errors, or `None` once its output has ended. A line of its
    /// errors never comes after output that it wrote later.
    pub(crate) fn next_line(&mut self, deadline: Instant) -> io::Result<Option<&[u8]>> {
        loop {
            if let Some(line) = self.errors.line() {
                return Ok(Some(&self.errors.bytes[line]));
            } else if let Some(line) = self.output.line() {
                return Ok(Some(&self.output.bytes[line]));
            } else if self.output.pipe.is_none() {
                return Ok(None);
            }
            self.write();
            let left =
                deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?;
            // A helper that it has left behind may hold its output open.
            let is_gone = !self.wait(left.min(GLANCE))? && self.exited().is_some();
            let unread = self.output.unread.len();
            self.output.fill()?;
            self.errors.fill()?;
            self.output.pipe.take_if(|_| is_gone && self.output.unread.len() == unread);
        }
    }

    /// Ends its input.
    pub(crate) fn close(&mut self) {
        self.input = None;
    }

    fn write(&mut self) {
        let Some(input) = self.input.as_mut().filter(|_| !self.unsent.is_empty()) else { return };
        match input.write(&self.unsent) {
            Ok(count) => drop(self.unsent.drain(..count)),
            Err(error) if is_transient(&error) => {}
            // It has stopped reading. Its output says why.
            Err(_) => self.unsent.clear(),
        }
    }

    /// Whether a pipe became ready in `time`.
    fn wait(&self, time: Duration) -> io::Result<bool> {
        let readable = [&self.output, &self.errors].into_iter().flat_map(|stream| &stream.pipe);
        let writable = self.input.iter().filter(|_| !self.unsent.is_empty());
        let readable = readable.map(|pipe| PollFd::new(pipe, PollFlags::IN));
        let pipes = readable.chain(writable.map(|pipe| PollFd::new(pipe, PollFlags::OUT)));
        match poll(&mut Vec::from_iter(pipes), Timespec::try_from(time).ok().as_ref()) {
            Ok(ready) => Ok(ready > 0),
            Err(rustix::io::Errno::INTR) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// Once its output has ended: how it did.
    pub(crate) fn ending(&mut self) -> Ending {
        let status = self.exit_status();
        let code = status.and_then(|status| status.code());
        // A shell reports its child's signal so.
        let signal = status
            .and_then(|it| it.signal())
            .or(code.filter(|it| (129..192).contains(it)).map(|it| it - 128));
        let words = match (signal, code) {
            (Some(6), _) => "aborted".into(),
            (Some(11), _) => "crashed with a segmentation fault".into(),
            (Some(signal), _) => format!("was ended by signal {signal}"),
            (None, Some(code)) => format!("exited with status {code}"),
            (None, None) => "closed its output".into(),
        };
        let was_stopped = signal.is_some_and(|signal| STOPPING_SIGNALS.contains(&signal));
        Ending { words, was_stopped, is_failure: status.is_some_and(|status| !status.success()) }
    }

    fn exited(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().ok()??;
        // Its number may now go to another process.
        let _ = self.watchdog.stdin.as_mut().map(|input| writeln!(input));
        Some(status)
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        let (started, mut pause) = (Instant::now(), Duration::from_micros(50));
        while started.elapsed() < GRACE && self.exited().is_none() {
            // It must not be stuck in a write.
            for stream in [&mut self.output, &mut self.errors] {
                stream.unread = 0..0;
                stream.fill().ok()?;
            }
            std::thread::sleep(pause);
            pause = (2 * pause).min(GRACE / 200);
        }
        self.exited()
    }
}

impl Drop for Process {
    /// It gets time to finish its waveform and its coverage.
    fn drop(&mut self) {
        self.close();
        self.exit_status();
        // This closes the watchdog's input.
        let _ = self.watchdog.wait();
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
