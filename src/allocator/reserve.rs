//! The ranges of addresses that large blocks have left free.

use std::ops::Range;

pub const HUGE_PAGE: usize = 2 << 20;
/// An allocator cannot allocate, so their number is bounded.
const MOST_RANGES: usize = 512;

pub struct Reserve {
    /// The first `count` are in use. No two touch.
    ranges: [Range<usize>; MOST_RANGES],
    count: usize,
}

impl Reserve {
    pub const EMPTY: Reserve = Reserve { ranges: [const { 0..0 }; MOST_RANGES], count: 0 };

    /// Returns the range if there is no room to keep it.
    pub fn put(&mut self, mut range: Range<usize>) -> Option<Range<usize>> {
        if range.is_empty() {
            return None;
        }
        while let Some(index) =
            self.free().position(|other| other.end == range.start || other.start == range.end)
        {
            let other = self.remove(index);
            range = range.start.min(other.start)..range.end.max(other.end);
        }
        if self.count == MOST_RANGES {
            return Some(range);
        }
        self.keep(range);
        None
    }

    /// The start of so many `bytes`, from the shortest range that has them.
    pub fn take(&mut self, bytes: usize) -> Option<usize> {
        let index = self.shortest(|range| range.len() >= bytes)?;
        let Range { start, end } = self.remove(index);
        self.keep(start + bytes..end);
        Some(start)
    }

    /// Whole huge pages of at most so many `bytes`, from the shortest range that has any.
    pub fn take_pages(&mut self, bytes: usize) -> Option<Range<usize>> {
        let pages =
            |range: &Range<usize>| range.start.next_multiple_of(HUGE_PAGE)..range.end / HUGE_PAGE * HUGE_PAGE;
        let index = self.shortest(|range| !pages(range).is_empty()).filter(|_| self.count < MOST_RANGES)?;
        let range = self.remove(index);
        let Range { start, end } = pages(&range);
        let end = end.min(start.saturating_add(bytes));
        self.keep(range.start..start);
        self.keep(end..range.end);
        Some(start..end)
    }

    fn free(&self) -> std::slice::Iter<'_, Range<usize>> {
        self.ranges[..self.count].iter()
    }

    fn shortest(&self, suits: impl Fn(&Range<usize>) -> bool) -> Option<usize> {
        let suitable = self.free().enumerate().filter(|(_, range)| suits(range));
        suitable.min_by_key(|(_, range)| range.len()).map(|(index, _)| index)
    }

    fn keep(&mut self, range: Range<usize>) {
        if !range.is_empty() {
            self.ranges[self.count] = range;
            self.count += 1;
        }
    }

    fn remove(&mut self, index: usize) -> Range<usize> {
        self.count -= 1;
        self.ranges.swap(index, self.count);
        self.ranges[self.count].clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_address_is_lost_or_given_twice() {
        const UNIT: usize = HUGE_PAGE / 8;
        let whole = HUGE_PAGE..101 * HUGE_PAGE;
        let mut random = fastrand::Rng::with_seed(1);
        let mut reserve = Reserve::EMPTY;
        let mut taken = vec![whole.clone()];
        for _ in 0..5000 {
            if !taken.is_empty() && random.u8(..5) < 2 {
                assert_eq!(reserve.put(taken.swap_remove(random.usize(..taken.len()))), None);
            } else if random.u8(..8) == 0 {
                let pages = reserve.take_pages(random.usize(1..4) * HUGE_PAGE);
                assert!(pages.iter().all(|pages| pages.start % HUGE_PAGE == 0 && pages.end % HUGE_PAGE == 0));
                taken.extend(pages);
            } else {
                let bytes = random.usize(1..40) * UNIT;
                taken.extend(reserve.take(bytes).map(|start| start..start + bytes));
            }
            let mut all = Vec::from_iter(taken.iter().chain(reserve.free()));
            all.sort_by_key(|range| range.start);
            assert!(all.windows(2).all(|pair| pair[0].end == pair[1].start));
            assert_eq!(all[0].start..all[all.len() - 1].end, whole);
        }
        taken.into_iter().for_each(|range| assert_eq!(reserve.put(range), None));
        assert_eq!(reserve.take(whole.len()), Some(whole.start));
    }
}
