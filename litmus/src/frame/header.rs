//! Everything before the initial state: the dialect, the name, a description and info lines.

use crate::dialect::{self, Dialect};
use crate::error::{Error, Result};
use crate::text::Scanner;

pub(crate) struct Header<'a> {
    pub(crate) dialect: &'static Dialect,
    pub(crate) name: &'a str,
    pub(crate) description: Option<&'a str>,
    pub(crate) info: Vec<(&'a str, &'a str)>,
}

impl<'a> Header<'a> {
    pub(super) fn parse(scanner: &mut Scanner<'a>) -> Result<Self> {
        scanner.skip_blanks(false)?;
        if scanner.rest.is_empty() {
            return Err(Error::invalid("the file holds no test").at(1));
        }
        let first_line = scanner.line;
        let dialect = dialect::named(scanner.take_until(char::is_whitespace));
        let dialect = dialect.map_err(|error| error.at(first_line))?;
        scanner.take_until(|c| c == '\n' || !c.is_whitespace());
        let name =
            scanner.take_until(|c| c.is_whitespace() || c.is_control() || "{(\";".contains(c));
        let name = name.trim_end_matches(".litmus");
        if name.is_empty() || name.starts_with('/') {
            return Err(Error::invalid("expected the test's name after its dialect").at(first_line));
        }
        let mut header = Self { dialect, name, description: None, info: Vec::new() };
        loop {
            // herd7 lets a comment or a description here go unclosed.
            if scanner.skip_blanks(false).is_err() {
                scanner.take_until(|c| c == '{');
            }
            match scanner.rest.bytes().next() {
                Some(b'{') => return Ok(header),
                Some(b'"') => {
                    let line = scanner.take_until(|c| c == '\n' || c == '{');
                    // Inside the quotes a brace opens nothing.
                    let rest_of_line =
                        scanner.rest.lines().next().filter(|_| line.matches('"').count() == 1);
                    scanner.take(
                        rest_of_line.and_then(|rest| rest.find('"')).map_or(0, |quote| quote + 1),
                    );
                    header
                        .description
                        .get_or_insert(line.split('"').nth(1).unwrap_or("").trim_end());
                }
                Some(_) => header.info_line(scanner)?,
                None => {
                    let cause = "expected an initial state in `{ }` after the test's name";
                    return Err(Error::invalid(cause).at(first_line));
                }
            }
        }
    }

    /// Reads `Key=value`. Like herd7, it skips any other text.
    fn info_line(&mut self, scanner: &mut Scanner<'a>) -> Result<()> {
        let key = scanner.take_until(|c| "={\n".contains(c)).trim();
        if scanner.rest.starts_with('=') {
            let value = scanner.take_until(|c| c == '\n')[1..].trim();
            if key.eq_ignore_ascii_case("variant") {
                let mut variants = value.split([',', ' ', '\t']).filter(|name| !name.is_empty());
                variants.try_for_each(check_variant).map_err(|error| error.at(scanner.line))?;
            }
            self.info.push((key, value));
        }
        Ok(())
    }
}

/// Refuses the herd7 variants that change what instructions mean.
fn check_variant(variant: &str) -> Result<()> {
    let feature = match variant.to_ascii_lowercase().as_str() {
        "mixed" | "lkmmv1" | "lkmmv2" | "normw" | "telechat" => return Ok(()),
        "vmsa" | "kvm" => "virtual memory",
        "memtag" | "mte" | "morello" => "memory tags",
        "neon" | "sve" | "sme" => "vectors",
        "self" | "ifetch" => "self-modifying code",
        "pauth1" | "pauth2" => "pointer authentication",
        "fatal" | "faulttonext" | "handled" | "imprecise" => "faults and exceptions",
        _ => "this variant of herd7",
    };
    Err(Error::unsupported(feature, format!("variant `{variant}`")))
}
