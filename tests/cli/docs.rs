//! Every command that the docs and `--help` show.
//!
//! A `console` block holds commands after `$ `, each with its output, where `...` is any text.
//! A command must exit with 0, unless its line ends in `# exit N`.
//! The `sh` blocks need more than Rust, and .ci/run runs them.

use std::fs;
use std::path::Path;

use wildmatch::WildMatchPattern;

use crate::support::{Ran, Scratch, in_repository, pages};

/// A folder with those parts of the repository that commands name.
fn checkout() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("litmus")).unwrap();
    for folder in ["corpus", "examples", "litmus/suite"] {
        scratch.program("cp").arg("-R").arg(in_repository(folder)).arg(folder).assert().success();
    }
    scratch
}

/// Runs a line in a shell, requires the exit status that the line shows, and returns its output.
/// `cargo test` has built the examples beside `tardis`.
fn run(scratch: &Scratch, line: &str) -> String {
    let shown = line.rsplit_once("# exit ").map_or(0, |(_, status)| status.parse().unwrap());
    // A shell reports only the status of a line's last command.
    let before_last = line.rsplit_once(['|', ';']).map_or("", |(before, _)| before);
    let hides_status = before_last.contains("tardis ") || before_last.contains("cargo ");
    assert!(!hides_status, "`{line}` hides an exit status");

    let built = Path::new(env!("CARGO_BIN_EXE_tardis")).parent().unwrap();
    let path = format!("{0}:{0}/examples:{1}", built.display(), std::env::var("PATH").unwrap());
    let command = match line.strip_prefix("cargo run --example ") {
        Some(example) => example.replacen(" -- ", " ", 1),
        None => line.into(),
    };
    let script = format!("exec 2>&1; {command}");
    let Ran { status, out, .. } =
        Ran::of(scratch.program("sh").args(["-c", &script]).env("PATH", path));
    assert!(status == shown, "`{line}` exits {status}, not {shown}, with\n{out}");
    out
}

/// Each command of the page's `console` blocks, with the output that is shown for it.
fn console_commands(page: &str) -> Vec<(&str, &str)> {
    let blocks = page.split("```console").skip(1).filter_map(|rest| rest.split("\n```").next());
    let commands = blocks.flat_map(|block| block.split("\n$ ").skip(1));
    commands.map(|command| command.split_once('\n').unwrap_or((command, ""))).collect()
}

/// Runs a page's commands in order, in one folder, and returns how many there are.
fn check_page(page: &Path) -> usize {
    let scratch = checkout();
    let text = fs::read_to_string(page).unwrap();
    let commands = console_commands(&text);
    for &(line, shown) in &commands {
        let printed = run(&scratch, line);
        // The wildcards are control characters, since `*` and `?` occur in the output.
        let pattern = shown.trim_end().replace("...\n", "\u{1}").replace("...", "\u{1}");
        let pattern = WildMatchPattern::<'\u{1}', '\u{2}'>::new(&pattern);
        assert!(pattern.matches(printed.trim_end()), "{page:?}: `{line}` prints\n{printed}");
    }
    commands.len()
}

#[test]
fn the_docs_show_what_their_commands_print() {
    std::thread::scope(|scope| {
        let checks: Vec<_> =
            pages().into_iter().map(|page| scope.spawn(move || check_page(&page))).collect();
        let commands: Vec<_> = checks.into_iter().map(|check| check.join()).collect();
        assert!(commands.into_iter().map(Result::unwrap).sum::<usize>() > 30);
    });
}

#[test]
fn every_command_has_examples_that_run() {
    let scratch = checkout();
    let help = scratch.tardis("--help").exits(0).out;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let commands = listed
        .lines()
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        let help = scratch.tardis(&format!("{command} --help")).exits(0).out;
        let examples =
            help.split("Examples:\n").nth(1).unwrap_or_else(|| panic!("{command} has none"));
        for example in examples.lines() {
            run(&scratch, example.trim());
        }
    }
}
