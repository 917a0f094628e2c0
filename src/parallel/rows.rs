//! Mutable data that threads can divide among themselves.

/// Data that can be cut between items.
pub trait Split: Send + Sized {
    /// The first `items`, and the rest.
    fn split(self, items: usize) -> (Self, Self);
}

/// A slice with the same number of values for each item.
pub struct Rows<'a, T> {
    pub values: &'a mut [T],
    pub width: usize,
}

impl<'a, T> Rows<'a, T> {
    pub fn new(values: &'a mut [T], width: usize) -> Self {
        Rows { values, width }
    }

    /// The row of an item, counted from the start of this part.
    #[inline(always)]
    pub fn row(&mut self, item: usize) -> &mut [T] {
        &mut self.values[item * self.width..][..self.width]
    }
}

impl<T: Send> Split for Rows<'_, T> {
    fn split(self, items: usize) -> (Self, Self) {
        let (low, high) = self.values.split_at_mut(items * self.width);
        (Rows::new(low, self.width), Rows::new(high, self.width))
    }
}

impl<T: Send, const COUNT: usize> Split for [Rows<'_, T>; COUNT] {
    fn split(mut self, items: usize) -> (Self, Self) {
        let low = self.each_mut().map(|rows| {
            let (low, high) = std::mem::take(&mut rows.values).split_at_mut(items * rows.width);
            rows.values = high;
            Rows::new(low, rows.width)
        });
        (low, self)
    }
}

impl Split for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    fn split(self, items: usize) -> (Self, Self) {
        let (low_a, high_a) = self.0.split(items);
        let (low_b, high_b) = self.1.split(items);
        ((low_a, low_b), (high_a, high_b))
    }
}
