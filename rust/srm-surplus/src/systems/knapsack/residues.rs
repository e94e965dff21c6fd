//! A bound from the remainder of a packing's room, after Gomory's group relaxation.
//!
//! Where many agents are equally dense, their sizes may share a divisor that the room lacks. Filling it then
//! takes a costly change or leaves some unused, which the bound by densities cannot see.

/// For each remainder of the room, the least that a packing must still lose.
#[derive(Default)]
pub(super) struct Residues {
    least_losses: Vec<f64>,
}

impl Residues {
    /// The largest divisor that is tried.
    pub const MOST: i64 = 1 << 16;

    /// Forgets the bound.
    pub fn clear(&mut self) {
        self.least_losses.clear();
    }

    /// Finds it as if each change, a size and a loss, could be made any number of times.
    pub fn fill(&mut self, divisor: usize, price: f64, changes: impl Iterator<Item = (i64, f64)>) {
        let mut cheapest = vec![f64::INFINITY; divisor];
        for (size, loss) in changes {
            let known = &mut cheapest[size.rem_euclid(divisor as i64) as usize];
            *known = known.min(loss);
        }
        let least = &mut self.least_losses;
        least.clear();
        least.extend((0..divisor).map(|unused| price * unused as f64));
        for (size, &loss) in cheapest.iter().enumerate().filter(|(_, loss)| loss.is_finite()) {
            // A change leads round one or more cycles of remainders. Twice round each is enough.
            let mut is_visited = vec![false; divisor];
            for start in 0..divisor {
                let (mut remainder, mut laps) = (start, 2 * usize::from(is_visited[start]));
                while laps < 2 {
                    let next = remainder + size - if remainder + size >= divisor { divisor } else { 0 };
                    least[next] = least[next].min(least[remainder] + loss);
                    (is_visited[next], remainder) = (true, next);
                    laps += usize::from(next == start);
                }
            }
        }
    }

    /// The bound for a packing with so much room, or zero if there is none.
    #[inline]
    pub fn least_loss(&self, room: i64) -> f64 {
        match self.least_losses.len() {
            0 => 0.0,
            divisor => self.least_losses[room.rem_euclid(divisor as i64) as usize],
        }
    }
}
