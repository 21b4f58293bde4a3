//! Sparse rows, one after another.

/// The nonzero entries of a vector.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Row<'a> {
    /// Strictly increasing.
    pub index: &'a [u32],
    pub values: &'a [f64],
}

#[derive(Debug, Clone)]
pub(crate) struct Rows {
    /// Where each row starts, and then where the last one ends.
    starts: Vec<usize>,
    index: Vec<u32>,
    values: Vec<f64>,
}

/// Summed in four lanes, which lets the compiler vectorize it.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a4, a_rest), (b4, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a4.iter().zip(b4) {
        for lane in 0..4 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest
}

impl<'a> Row<'a> {
    pub fn len(self) -> usize {
        self.index.len()
    }

    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let entries = self.index.iter().zip(self.values);
        entries.map(|(&i, &value)| (i as usize, value))
    }

    /// The entries from the `first`th on.
    #[inline]
    pub fn tail(self, first: usize) -> Self {
        Self {
            index: &self.index[first..],
            values: &self.values[first..],
        }
    }

    /// Summed in four lanes, so that one addition need not wait for the last.
    #[inline]
    pub fn dot(self, vector: &[f64]) -> f64 {
        if self.len() < 8 {
            return self
                .entries()
                .fold(0.0, |sum, (i, value)| sum + value * vector[i]);
        }
        let (index, values) = (
            self.index.as_chunks::<4>().0,
            self.values.as_chunks::<4>().0,
        );
        let mut lanes = [0.0; 4];
        for (index, values) in index.iter().zip(values) {
            for lane in 0..4 {
                lanes[lane] += values[lane] * vector[index[lane] as usize];
            }
        }
        let rest = self.tail(4 * index.len()).entries();
        let lanes = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        rest.fold(lanes, |sum, (i, value)| sum + value * vector[i])
    }

    /// `Σ weight·entry²`.
    pub fn square(self, weights: &[f64]) -> f64 {
        self.entries()
            .map(|(i, value)| weights[i] * value * value)
            .sum()
    }

    /// `total += factor·self`.
    #[inline]
    pub fn add_to(self, factor: f64, total: &mut [f64]) {
        for (i, value) in self.entries() {
            total[i] += factor * value;
        }
    }

    /// Calls `each` with the nonzero entries of `self + factor·other`, in order.
    pub fn merge(self, factor: f64, other: Row<'_>, mut each: impl FnMut(usize, f64)) {
        let mut emit = |i: usize, value: f64| {
            if value != 0.0 {
                each(i, value);
            }
        };
        let (mut a, mut b) = (0, 0);
        while a < self.len() && b < other.len() {
            let i = self.index[a].min(other.index[b]);
            let (own, others) = (self.index[a] == i, other.index[b] == i);
            let value =
                f64::from(own) * self.values[a] + f64::from(others) * factor * other.values[b];
            emit(i as usize, value);
            (a, b) = (a + usize::from(own), b + usize::from(others));
        }
        self.tail(a).entries().for_each(|(i, value)| emit(i, value));
        let rest = other.tail(b).entries();
        rest.for_each(|(i, value)| emit(i, factor * value));
    }
}

impl Default for Rows {
    fn default() -> Self {
        Self {
            starts: vec![0],
            index: Vec::new(),
            values: Vec::new(),
        }
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of nonzero entries.
    pub fn entries(&self) -> usize {
        self.index.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> Row<'_> {
        let span = self.starts[row]..self.starts[row + 1];
        Row {
            index: &self.index[span.clone()],
            values: &self.values[span],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (0..self.len()).map(|row| self.row(row))
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.index.clear();
        self.values.clear();
    }

    /// Adds an entry to the row that is being built.
    #[inline]
    pub fn put(&mut self, i: usize, value: f64) {
        self.index.push(i as u32);
        self.values.push(value);
    }

    /// Ends the row that is being built.
    pub fn close(&mut self) {
        self.starts.push(self.index.len());
    }

    pub fn push(&mut self, row: Row<'_>) {
        self.index.extend_from_slice(row.index);
        self.values.extend_from_slice(row.values);
        self.close();
    }

    /// Adds a row of those `entries` that are not zero.
    pub fn push_entries(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        let nonzero = entries.into_iter().filter(|entry| entry.1 != 0.0);
        nonzero.for_each(|(i, value)| self.put(i, value));
        self.close();
    }

    /// Adds the row `factor·row`.
    pub fn push_scaled(&mut self, factor: f64, row: Row<'_>) {
        self.push_entries(row.entries().map(|(i, value)| (i, factor * value)));
    }

    /// Adds the row `one + factor·other`.
    pub fn push_sum(&mut self, one: Row<'_>, factor: f64, other: Row<'_>) {
        one.merge(factor, other, |i, value| self.put(i, value));
        self.close();
    }

    /// The same rows, each followed by its products with the `directions`, which are as long as a row can be.
    pub fn with_sums(&self, directions: &[Vec<f64>]) -> Self {
        let mut longer = Self::default();
        for row in self.iter() {
            let sums = (0..)
                .zip(directions)
                .map(|(k, along)| (along.len() + k, row.dot(along)));
            longer.push_entries(row.entries().chain(sums));
        }
        longer
    }

    /// `rows·vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        self.iter().map(|row| row.dot(vector)).collect()
    }

    /// `total += rowsᵀ·weights`.
    pub fn add_transposed(&self, weights: &[f64], total: &mut [f64]) {
        for (row, &weight) in self.iter().zip(weights) {
            row.add_to(weight, total);
        }
    }

    /// The `width` columns, as rows.
    pub fn transpose(&self, width: usize) -> Self {
        let mut starts = vec![0; width + 1];
        self.index.iter().for_each(|&i| starts[i as usize + 1] += 1);
        (0..width).for_each(|i| starts[i + 1] += starts[i]);
        let mut next = starts.clone();
        let (mut index, mut values) = (vec![0; self.entries()], vec![0.0; self.entries()]);
        for (j, row) in self.iter().enumerate() {
            for (i, value) in row.entries() {
                (index[next[i]], values[next[i]]) = (j as u32, value);
                next[i] += 1;
            }
        }
        Self {
            starts,
            index,
            values,
        }
    }
}
