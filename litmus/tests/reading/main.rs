//! Reading, printing and the reference model.

mod dialects;
mod format;
mod language;
mod model;
mod printing;
mod rcu;
mod reduction;
mod refusals;
mod sizes;

use tardis_core::Model;
use tardis_litmus::{Error, Test};

fn try_allowed(text: &str, model: Model) -> Result<Vec<String>, Error> {
    let test: Test = text.parse()?;
    Ok(test.allowed(model)?.states().map(|state| test.spell(state)).collect())
}

/// The states that SC allows.
#[track_caller]
fn allowed(text: &str) -> Vec<String> {
    try_allowed(text, Model::Sc).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A test of one thread, whose instructions are separated by semicolons.
fn one_thread(dialect: &str, initial: &str, code: &str, shown: &str) -> String {
    let code = if dialect == "C" {
        format!("P0(int *x, int *y) {{\n{code}\n}}")
    } else {
        format!("P0;\n{code};")
    };
    format!("{dialect} T\n{{ {initial} }}\n{code}\nlocations [{shown}]")
}

/// Whether `model` allows a state that satisfies the condition.
fn reachable(test: &Test, model: Model) -> bool {
    test.allowed(model).unwrap().states().any(|state| test.satisfies(state))
}

/// Whether SC, and whether TSO, allows a state that satisfies the condition.
#[track_caller]
fn reachable_under_each(text: &str) -> [bool; 2] {
    let test = text.parse().unwrap_or_else(|error| panic!("{error}\n{text}"));
    [Model::Sc, Model::Tso].map(|model| reachable(&test, model))
}
