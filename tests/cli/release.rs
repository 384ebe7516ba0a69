//! The release's two examples, unchanged, against what they printed then.

use crate::support::Scratch;

#[test]
fn the_releases_examples_search_the_same_states() {
    let scratch = Scratch::new();
    for (example, flags, states) in [
        ("release-msi", "--addrs 1", 2979),
        ("release-msi", "--ops 1 --processor tso", 1230),
        ("release-renewal", "--addrs 1 --no-reduction", 19_829),
        ("release-renewal", "--addrs 1 --ops 1 --memory on --raise-pts 1 --no-reduction", 12_871),
    ] {
        let found = scratch.example(example, &format!("verify --json {flags}")).exits(0).json();
        assert_eq!(found["states"], states, "{example} {flags}");
    }
}

#[test]
fn the_releases_examples_pass_and_fail_as_they_did() {
    let scratch = Scratch::new();
    for example in ["release-msi", "release-renewal"] {
        scratch.example(example, "fuzz --seed 1 --runs 300").exits(0);
        scratch.example(example, "litmus --filter MP --runs 20").exits(0);
    }
    for (checks, property, firings) in [("all", "invariant", 9), ("order", "order", 11)] {
        let words = format!("verify --json --addrs 1 --fault early-grant --checks {checks}");
        let failure = &scratch.example("release-msi", &words).exits(1).json()["failures"][0];
        assert_eq!(
            (&failure["property"], &failure["firings"]),
            (&property.into(), &firings.into())
        );
    }
}
