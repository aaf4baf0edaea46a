//! Detects that the snapshot of a hold or a parked saga may have been lost, by comparing our digest
//! of those sagas with the orchestrator's. A snapshot in flight also makes the digests differ, but
//! only a lost one keeps the difference the same.

const SAME_DIFFERENCES: u32 = 3;
/// Under steady traffic the difference keeps changing, which could hide a loss. So this many
/// mismatches in a row count as a loss too.
const ANY_DIFFERENCES: u32 = 150;

#[derive(Clone, Copy, Debug, Default)]
pub struct LostSnapshots {
    difference: i64,
    same_in_a_row: u32,
    any_in_a_row: u32,
}

impl LostSnapshots {
    pub fn compare(&mut self, our_digest: i64, their_digest: i64) {
        *self = match our_digest ^ their_digest {
            0 => Self::default(),
            difference => Self {
                difference,
                same_in_a_row: match difference == self.difference {
                    true => self.same_in_a_row.saturating_add(1),
                    false => 1,
                },
                any_in_a_row: self.any_in_a_row.saturating_add(1),
            },
        };
    }

    pub fn is_likely(&self) -> bool {
        self.same_in_a_row >= SAME_DIFFERENCES || self.any_in_a_row >= ANY_DIFFERENCES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_likely_after(differences: impl IntoIterator<Item = i64>) -> bool {
        let mut lost = LostSnapshots::default();
        for (ours, difference) in (1..).zip(differences) {
            lost.compare(ours, ours ^ difference);
        }
        lost.is_likely()
    }

    #[test]
    fn a_difference_that_stays_is_a_loss_until_the_digests_agree() {
        assert!(!is_likely_after([7, 7]));
        assert!(is_likely_after([7, 7, 7]));
        assert!(!is_likely_after([7, 7, 7, 0]));
    }

    #[test]
    fn a_difference_that_keeps_changing_counts_only_after_a_long_time() {
        assert!(!is_likely_after(1..150));
        assert!(is_likely_after(1..=150));
    }
}
