//! Sets of small numbers in machine words.

/// The positions of the set bits, lowest first.
#[inline]
pub(crate) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}

/// A number below `count`, uniform in `entropy`.
#[inline]
pub(crate) fn below(count: usize, entropy: u16) -> usize {
    (count * usize::from(entropy)) >> 16
}

/// The position of a set bit, uniform in `entropy`. Some bit must be set.
#[inline]
pub(crate) fn pick(word: u64, entropy: u16) -> usize {
    let rank = below(word.count_ones() as usize, entropy);
    // Few bits are set as a rule, so the first ones are dropped without a branch to mispredict.
    let mut rest = word;
    for dropped in 0..3 {
        rest &= rest.wrapping_sub(u64::from(dropped < rank));
    }
    for _ in 3..rank {
        rest &= rest.wrapping_sub(1);
    }
    rest.trailing_zeros() as usize
}

/// Sets or clears bit number `position` of a longer set.
#[inline]
pub(crate) fn assign(words: &mut [u64], position: usize, value: bool) {
    let (word, shift) = (&mut words[position / 64], position % 64);
    *word = *word & !(1 << shift) | u64::from(value) << shift;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pick_is_uniform_over_the_set_bits() {
        let word = 0b1101_0110_0001 | 1 << 63 | 1 << 40;
        let mut picked = [0; 64];
        (0..=u16::MAX).for_each(|entropy| picked[pick(word, entropy)] += 1);
        let expected: Vec<_> = (0..64).map(|bit| (word >> bit & 1) * 65536 / 8).collect();
        assert_eq!(picked[..], expected);
    }
}
