//! Small matrices that act along one line of nodes.

/// Nodes per direction at the highest degree.
pub const MAX_NODES: usize = 8;

/// Room for any square matrix on a line of nodes.
pub type Square = [[f64; MAX_NODES]; MAX_NODES];

/// At most [`MAX_NODES`] columns.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub rows: Vec<[f64; MAX_NODES]>,
    pub columns: usize,
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
        let row = |i| padded(columns, |j| entry(i, j));
        Matrix { rows: (0..rows).map(row).collect(), columns }
    }

    pub fn times(&self, other: &Matrix) -> Matrix {
        let entry = |i: usize, j: usize| (0..self.columns).map(|k| self.rows[i][k] * other.rows[k][j]).sum();
        Matrix::from_fn(self.rows.len(), other.columns, entry)
    }

    pub fn transposed(&self) -> Matrix {
        Matrix::from_fn(self.columns, self.rows.len(), |i, j| self.rows[j][i])
    }
}

/// The first `len` entries, then zeros.
pub fn padded<T: Default>(len: usize, entry: impl Fn(usize) -> T) -> [T; MAX_NODES] {
    std::array::from_fn(|index| if index < len { entry(index) } else { T::default() })
}

/// `size` rows and columns, then zeros.
pub fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Square {
    padded(size, |i| padded(size, |j| entry(i, j)))
}

type Quarter = [[f64; MAX_NODES / 2]; MAX_NODES / 2];

/// A derivative matrix in even-odd form (Solomonoff, 1992): the first half of its rows, as they act on the sums and
/// on the differences of mirrored nodes. That halves its multiplications.
#[derive(Clone, Copy)]
pub struct EvenOdd {
    pub even: Quarter,
    pub odd: Quarter,
}

impl EvenOdd {
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> EvenOdd {
        let folded = |sign: f64| {
            let whole = square(n, |i, j| (entry(i, j) + sign * entry(i, n - 1 - j)) / 2.0);
            std::array::from_fn(|i| std::array::from_fn(|j| whole[i][j]))
        };
        EvenOdd { even: folded(1.0), odd: folded(-1.0) }
    }
}
