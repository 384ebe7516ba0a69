//! Every command that the docs and `--help` show.
//!
//! A `console` block holds commands after `$ `, each with its output, where `...` is any text.
//! The `sh` blocks need more than Rust, and .ci/run runs them.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use wildmatch::WildMatchPattern;

use crate::support::{Ran, Scratch, in_repository};

/// A folder with those parts of the repository that commands name.
fn checkout() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("litmus")).unwrap();
    for folder in ["corpus", "examples", "litmus/suite"] {
        Command::new("cp")
            .arg("-R")
            .arg(in_repository(folder))
            .arg(scratch.path(folder))
            .assert()
            .success();
    }
    scratch
}

/// Runs a line in a shell. `cargo test` has built the examples beside `tardis`.
fn run(scratch: &Scratch, line: &str) -> Ran {
    let built = Path::new(env!("CARGO_BIN_EXE_tardis")).parent().unwrap();
    let path = format!("{0}:{0}/examples:{1}", built.display(), std::env::var("PATH").unwrap());
    let line = match line.strip_prefix("cargo run --example ") {
        Some(example) => example.replacen(" -- ", " ", 1),
        None => line.into(),
    };
    let mut shell = Command::new("sh");
    Ran::of(
        shell
            .args(["-c", &format!("exec 2>&1; {line}")])
            .env("PATH", path)
            .current_dir(scratch.path("")),
    )
}

fn console_commands(page: &str) -> Vec<(&str, &str)> {
    let blocks = page.split("```console").skip(1).filter_map(|rest| rest.split("\n```").next());
    let commands = blocks.flat_map(|block| block.split("\n$ ").skip(1));
    commands.map(|command| command.split_once('\n').unwrap_or((command, ""))).collect()
}

fn check_page(page: &Path) -> usize {
    let (scratch, text) = (checkout(), fs::read_to_string(page).unwrap());
    let commands = console_commands(&text);
    for &(line, shown) in &commands {
        let status = line.rsplit_once("# exit ").map_or(0, |(_, status)| status.parse().unwrap());
        let ran = run(&scratch, line);
        let pattern = shown.trim_end().replace("...\n", "\u{1}").replace("...", "\u{1}");
        let matches =
            WildMatchPattern::<'\u{1}', '\u{2}'>::new(&pattern).matches(ran.out.trim_end());
        assert!(
            ran.status == status && matches,
            "{page:?}: `{line}` exits {} with\n{}",
            ran.status,
            ran.out
        );
    }
    commands.len()
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    docs.chain([in_repository("README.md")]).collect()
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
fn the_docs_link_only_to_what_exists() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for link in links.filter(|link| !link.is_empty() && !link.contains("://")) {
            assert!(page.with_file_name(link).exists(), "{page:?} links to {link}");
        }
    }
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
        for example in examples.lines().map(str::trim) {
            let ran = run(&scratch, example);
            assert!(ran.status <= 1, "`{example}` exits {} with\n{}", ran.status, ran.out);
        }
    }
}
