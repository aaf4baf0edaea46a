//! Splits an amount among payees pro rata, in whole minor units.

/// What one payee is due in all, and how much of that earlier amounts have used up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    pub whole: i64,
    pub taken: i64,
}

impl Share {
    pub fn left(self) -> i64 {
        self.whole - self.taken
    }
}

/// Each share's part of `amount`, which must be at most what they have left together.
///
/// This is Balinski and Young's quota method, on the running total. Each unit goes to the share
/// that would fall behind first without it, but never lifts a share past its exact figure rounded
/// up. So after any series of amounts, every share is less than one unit from pro rata. Largest
/// remainder can't do that: as the total grows, it sometimes wants a unit back.
pub fn allocate(amount: i64, shares: &[Share]) -> Vec<i64> {
    let whole: i64 = shares.iter().map(|share| share.whole).sum();
    let running_total = amount + shares.iter().map(|share| share.taken).sum::<i64>();
    // The share's figure when all shares together are at `total`, rounded down and rounded up.
    let pro_rata = |share: &Share, total: i64| {
        let (exact, whole) = (
            i128::from(share.whole) * i128::from(total),
            i128::from(whole),
        );
        [exact / whole, (exact + whole - 1) / whole].map(|figure| figure as i64)
    };
    // The units that fall due by the time that the running total reaches `horizon`.
    let due_by = |horizon| {
        shares.iter().map(move |share| {
            let ([due, _], [_, most]) = (pro_rata(share, horizon), pro_rata(share, running_total));
            (due.min(most) - share.taken).max(0)
        })
    };

    let (mut covered, mut too_far) = (0, whole + 1);
    while too_far - covered > 1 {
        let horizon = covered.midpoint(too_far);
        match due_by(horizon).sum::<i64>() <= amount {
            true => covered = horizon,
            false => too_far = horizon,
        }
    }
    // The units that fall due next are more than is left, so the first shares get them.
    let mut left = amount - due_by(covered).sum::<i64>();
    (due_by(covered).zip(due_by(too_far)))
        .map(|(part, next)| {
            let extra = (next - part).min(left);
            left -= extra;
            part + extra
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::MAX_MINOR_UNITS;

    fn untouched(wholes: &[i64]) -> Vec<Share> {
        Vec::from_iter(wholes.iter().map(|&whole| Share { whole, taken: 0 }))
    }

    fn take(amount: i64, shares: &mut [Share]) {
        let parts = allocate(amount, shares);
        assert_eq!(parts.iter().sum::<i64>(), amount, "{shares:?}");
        for (share, part) in shares.iter_mut().zip(parts) {
            assert!((0..=share.left()).contains(&part), "{part} of {share:?}");
            share.taken += part;
        }
    }

    fn assert_within_a_unit(shares: &[Share]) {
        let sum = |figure: fn(&Share) -> i64| i128::from(shares.iter().map(figure).sum::<i64>());
        let (whole, taken) = (sum(|it| it.whole), sum(|it| it.taken));
        for share in shares {
            let error = i128::from(share.taken) * whole - i128::from(share.whole) * taken;
            assert!(error.abs() < whole, "{share:?} among {shares:?}");
        }
    }

    #[test]
    fn an_even_split_is_exact_and_a_tie_goes_to_the_first() {
        assert_eq!(
            allocate(5000, &untouched(&[8810, 1000, 190])),
            [4405, 500, 95]
        );
        assert_eq!(allocate(100, &untouched(&[100, 100, 100])), [34, 33, 33]);
    }

    /// Largest remainder gives 4, 4, 2 of 10 and then 5, 5, 1 of 11.
    #[test]
    fn a_growing_total_never_asks_for_a_unit_back() {
        let mut shares = untouched(&[6, 6, 2]);
        for amount in [10, 1, 3] {
            take(amount, &mut shares);
            assert_within_a_unit(&shares);
        }
    }

    #[test]
    fn one_large_share_beside_many_tiny_ones_does_not_drift() {
        let mut shares = untouched(&[&[951][..], &[1; 49]].concat());
        for _ in 0..1000 {
            take(1, &mut shares);
            assert_within_a_unit(&shares);
        }
    }

    #[test]
    fn a_share_that_is_ahead_gives_nothing_until_the_others_have_caught_up() {
        let shares = [(600, 300), (300, 0), (100, 0)].map(|(whole, taken)| Share { whole, taken });
        assert_eq!(allocate(100, &shares), [0, 75, 25]);
        assert_eq!(allocate(300, &shares), [60, 180, 60]);
    }

    fn wholes() -> impl Strategy<Value = Vec<i64>> {
        let whole = prop_oneof![1..4i64, 1..100i64, 1..100_000i64, 1..MAX_MINOR_UNITS / 50];
        let small = prop::collection::vec(1..30i64, 1..=50);
        prop_oneof![prop::collection::vec(whole, 1..=50), small]
    }

    fn amounts() -> impl Strategy<Value = Vec<i64>> {
        prop::collection::vec(prop_oneof![4 => 1..12i64, 1 => 1..MAX_MINOR_UNITS], 0..60)
    }

    fn left(shares: &[Share]) -> i64 {
        shares.iter().map(|share| share.left()).sum()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_series_stays_within_a_unit_and_ends_exact(wholes in wholes(), amounts in amounts()) {
            let mut shares = untouched(&wholes);
            for amount in amounts {
                take(amount % (left(&shares) / 2 + 1), &mut shares);
                assert_within_a_unit(&shares);
            }
            take(left(&shares), &mut shares);
            prop_assert!(shares.iter().all(|share| share.left() == 0));
        }

        #[test]
        fn the_parts_add_up_and_fit_whatever_was_taken_before(
            wholes in wholes(),
            before in amounts(),
            amount in 0..MAX_MINOR_UNITS,
        ) {
            let mut shares = untouched(&wholes);
            for (share, taken) in shares.iter_mut().zip(before) {
                share.taken = taken % (share.whole + 1);
            }
            take(amount % (left(&shares) + 1), &mut shares);
        }
    }
}
