//! The parts of a file that every dialect shares.

use tardis_litmus::{Quantifier, Test};

use crate::allowed;

const RACE: &str =
    "X86 Race\n{ }\n P0 | P1 ;\n MOV [x],$1 | MOV EAX,[x] ;\n MOV [y],$1 | MOV EBX,[y] ;\n";

/// Which of the four outcomes, in order, satisfy `condition`.
fn satisfying(condition: &str) -> String {
    let test: Test = format!("{RACE}locations [1:EAX; 1:EBX]\n{condition}").parse().unwrap();
    let allowed = test.allowed(Default::default()).unwrap();
    allowed.states().map(|state| if test.satisfies(state) { 'y' } else { '.' }).collect()
}

#[test]
fn conditions() {
    assert_eq!(satisfying(r"exists (1:EAX=1 /\ P1:EBX==0)"), "..y.");
    assert_eq!(satisfying(r"exists 1:EAX=1 /\ 1:EBX=0 \/ 1:EAX=0 /\ not (1:EBX=0)"), ".yy.");
    assert_eq!(satisfying(r"forall 1:EAX=1 => 1:EBX<>0"), "yy.y");
    assert_eq!(satisfying(r"~exists (1:EAX=1:EBX /\ [x]=1 /\ true);"), "y..y");
    assert_eq!(satisfying("observed 1:EAX=1; 1:EBX=1; and 1:EAX=0; 1:EBX=0;"), "y..y");
    assert_eq!(satisfying("final (false) with sc: ~exists;\n<< show 0 >>"), "....");
    assert_eq!(satisfying(""), "yyyy");
}

#[test]
fn quantifiers() {
    let quantifier = |word| format!("{RACE}{word} x=1").parse::<Test>().unwrap().quantifier();
    assert_eq!(
        ["exists", "~ exists", "FORALL"].map(quantifier),
        [Quantifier::Exists, Quantifier::NotExists, Quantifier::Forall]
    );
    assert!(
        Quantifier::Exists.holds(1, 1)
            && !Quantifier::NotExists.holds(1, 1)
            && !Quantifier::Forall.holds(1, 1)
    );
}

#[test]
fn a_filter_drops_states_and_shows_nothing() {
    assert_eq!(
        allowed(&format!("{RACE}filter 1:EAX=1:EBX /\\ 1:EBX=1\nexists 1:EAX=0")),
        ["1:EAX=1;"]
    );
    assert!(allowed(&format!("{RACE}filter x=2\nexists x=2")).is_empty());
}

#[test]
fn types_decide_how_values_are_shown() {
    let text = "RISCV T\n{ uint8_t a=255; char b=255; c=0xffffffff; uint64_t d=-1; int *e=&a }\nP0;\nlocations [e;d;c;b;a]";
    assert_eq!(allowed(text), ["[a]=255; [b]=-1; [c]=-1; [d]=18446744073709551615; [e]=a;"]);
}

#[test]
fn each_element_of_an_array_is_a_location() {
    let text = "AArch64 T\n{ int16_t t[3]={1,-2,3}; 0:X1=t; 0:X2=t[2] }\nP0;
        ADD X1,X1,#2; CBZ W0,L; NOP; MOV W3,#1; L: LDRSH W0,[X1]; STRH W0,[X2];\nlocations [0:X1; t[0]] exists t[2]=-2";
    assert_eq!(allowed(text), ["0:X1=t+2; t[0]=1; t[2]=-2;"]);
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let plain = format!("{RACE}exists (1:EAX=1 /\\ y=1)\n")
        .replace("Race\n", "Race\n\"Caf\u{e9}\"\nHash=1\n");
    let utf16: Vec<u8> =
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = plain.chars().map(|c| c as u8).collect();
    let edited = [
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace('\n', "\n\n"),
        plain.replace(' ', "\t"),
        plain.replace(" ;", " (* a (* nested *) comment | *) ; // another"),
        plain.replace("\u{e9}\"", ""),
        plain.to_lowercase().replace("hash", "Hash"),
        plain.trim_end().into(),
    ];
    let expected: Test = plain.parse().unwrap();
    for bytes in edited.map(String::into_bytes).into_iter().chain([utf16, latin1]) {
        let test = Test::read(&bytes[..]).unwrap();
        assert_eq!(
            (test.program(), test.condition(), test.info("Hash")),
            (expected.program(), expected.condition(), Some("1"))
        );
    }
}
