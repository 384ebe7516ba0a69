//! RCU.

use tardis_core::Model;
use tardis_litmus::Test;

use crate::reachable_under_each;

/// A reader that does `read`, and an updater that stores `x`, does `wait` and stores `y`.
fn reader_and_updater(read: &str, wait: &str) -> String {
    let read = read.replace('(', "rcu_read_lock[];").replace(')', "rcu_read_unlock[];");
    let read = read.replace("[]", "()").replace('x', "int a = *x;").replace('y', "int b = *y;");
    format!(
        "C T\n{{}}\nP0(int *x, int *y) {{ {read} }}\nP1(int *x, int *y) {{ *x = 1; {wait} *y = 1; }}
        exists 0:a=0 /\\ 0:b=1"
    )
}

#[test]
fn no_critical_section_spans_a_grace_period() {
    for (read, spans) in [("(xy)", false), ("((x)y)", false), ("(x)(y)", true), ("x(y)", true)] {
        let text = reader_and_updater(read, "synchronize_rcu();");
        assert_eq!(reachable_under_each(&text), [spans; 2], "{read}");
    }
    assert_eq!(reachable_under_each(&reader_and_updater("(xy)", "")), [true; 2]);
}

#[test]
fn a_published_pointer_leads_to_its_data() {
    let text = "C T\n{ int *p=&a; }
        P0(int **p, int *b) { *b = 1; rcu_assign_pointer(*p, b); }
        P1(int **p) { int *q = rcu_dereference(*p); int r = *q; }
        exists 1:q=b /\\ 1:r=";
    assert_eq!(reachable_under_each(&format!("{text}0")), [false; 2]);
    assert_eq!(reachable_under_each(&format!("{text}1")), [true; 2]);
}

#[test]
fn a_reader_that_waits_for_the_updater_may_hang() {
    let text = "C T\n{}
        P0(int *y) { rcu_read_lock(); while (!*y); rcu_read_unlock(); }
        P1(int *y) { synchronize_rcu(); *y = 1; }";
    assert!(text.parse::<Test>().unwrap().allowed(Model::Sc).unwrap().may_hang());
}
