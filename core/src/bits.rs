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
#[inline(always)]
pub(crate) fn pick(word: u64, entropy: u16) -> usize {
    // Few bits are set as a rule, and up to four are told apart with no branch to mispredict.
    let drop_lowest = |word: u64| word & word.wrapping_sub(1);
    let second = drop_lowest(word);
    let third = drop_lowest(second);
    let fourth = drop_lowest(third);
    let rest = if drop_lowest(fourth) == 0 {
        let count =
            1 + usize::from(second != 0) + usize::from(third != 0) + usize::from(fourth != 0);
        [word, second, third, fourth][below(count, entropy) % 4]
    } else {
        (0..below(word.count_ones() as usize, entropy)).fold(word, |rest, _| drop_lowest(rest))
    };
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
        for word in [1 << 9, 0b101, 0b1101_0001, 0b1101_0110_0001 | 1 << 63 | 1 << 40] {
            let mut picked = [0; 64];
            (0..=u16::MAX).for_each(|entropy| picked[pick(word, entropy)] += 1);
            let share = 65536 / u64::from(word.count_ones());
            assert_eq!(picked, std::array::from_fn(|bit| (word >> bit & 1) * share));
        }
    }
}
