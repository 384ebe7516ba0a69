//! What each lemma claims, in words.

const CLAIMS: [&str; 18] = [
    "exactly one clean block exists",
    "the clean block's rts is no less than any other block's, or any store's timestamp",
    "a block holds the data of the latest store at or before its rts",
    "a busy L1 line has a request in c2pRq or a response in p2c",
    "a busy L2 line is not in S",
    "the clean block of an L2 line in M is its owner's",
    "a busy L2 line in M has a WBRq or a WBRp with its owner's id",
    "no request moves up the lattice of Table 4, and the rule makes progress",
    "an L1 line has one request or response in flight if it is busy, and none if not",
    "a busy L1 line has a request at the head of mRq that misses",
    "a busy L2 line has a request at the head of a c2pRq",
    "a request in c2pRq has the type and pts of the request at the head of mRq",
    "a response in p2c has the type of the pending request, and a ToS covers its pts",
    "L2Resp turns the request at the head of mRq from a miss into a hit",
    "some entry of Table 4 holds of every request",
    "no two entries of Table 4 hold of one request",
    "an L2 line in I has no clean block",
    "while an L2 line is in I, mts covers every copy and store, and memory has the latest data",
];

/// The lemmas that are false as the paper prints them. docs/errata.md says when.
pub(super) const MISPRINTED: [u8; 9] = [5, 7, 8, 10, 11, 12, 14, 15, 18];

pub(super) fn corrected(number: u8) -> &'static str {
    CLAIMS[usize::from(number) - 1]
}

pub(super) fn printed(number: u8) -> &'static str {
    match number {
        5 => "a busy L2 line is in M",
        7 => "a busy L2 line has a WBRq or a WBRp with its owner's id",
        _ => corrected(number),
    }
}
