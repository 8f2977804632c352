//! What only the server knows of an integer network.

/// One for each step of a [`Circuit`](crate::Circuit).
pub type Secrets = [Secret];

/// What a step has that the client must not learn. A part that it has no use for is empty.
#[derive(Debug, Clone, Default)]
pub struct Secret {
    /// Of a layer.
    pub weights: Vec<i32>,
    /// Of a layer: the least sum that each filter can have.
    pub least_sums: Vec<i64>,
    /// Of a sum: for each term, the numbers of its scaling.
    pub scalings: Vec<Vec<u64>>,
    /// Of a sum: one for each value. It includes the half that rounds.
    pub bias: Vec<i64>,
    /// Of a lookup: the result for each value of its input's range.
    pub table: Vec<i64>,
}

impl Secret {
    /// The whole factor of each value of term number `index` in turn, without end.
    pub(crate) fn factors(
        &self,
        index: usize,
        term: &crate::circuit::Term,
    ) -> impl Iterator<Item = i64> {
        let (public, numbers) = (term.factor, self.scalings.get(index));
        let zeros = term.scaling.map_or(0, |scaling| scaling.zeros);
        let mut groups = term.scaling.map(|scaling| scaling.groups.each());
        std::iter::repeat_with(move || {
            let group = groups.as_mut().and_then(Iterator::next);
            public
                + group.zip(numbers).map_or(0, |(group, numbers)| (numbers[group] << zeros) as i64)
        })
    }
}
