//! What some lots of one period add to the estimate.

use crate::{CONTROL, TESTED};

/// Sums over some lots of one period, for each of the two arms.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub lots: [f64; 2],
    pub revenue: [f64; 2],
    pub control_paid: f64,
}

/// A weight, and two figures per lot that are multiplied by it.
#[derive(Clone, Copy, Default)]
pub struct Weighted {
    pub weight: f64,
    pub gain: f64,
    pub control_paid: f64,
}

impl Totals {
    /// Adds a lot if `count` is 1, and takes it out if that is -1.
    pub fn count(&mut self, side: usize, revenue: f64, paid: f64, count: f64) {
        self.lots[side] += count;
        self.revenue[side] += count * revenue;
        self.control_paid += count * paid * f64::from(side == CONTROL);
    }

    /// How many lots each arm was dealt. With `shares` some are missing, but not from the fuller arm.
    pub fn offered(&self, shares: Option<[f64; 2]>) -> [f64; 2] {
        let Some(shares) = shares else { return self.lots };
        let dealt = (self.lots[TESTED] / shares[TESTED]).max(self.lots[CONTROL] / shares[CONTROL]);
        shares.map(|share| share * dealt)
    }

    /// The period's part in the estimate, which is nothing if it lacks an arm.
    pub fn weighted(&self, shares: Option<[f64; 2]>) -> Weighted {
        let [tested, control] = self.offered(shares);
        if tested == 0.0 || control == 0.0 {
            return Weighted::default();
        }
        let per_lot = 1.0 / (tested + control);
        Weighted {
            weight: tested * control * per_lot,
            gain: (control * self.revenue[TESTED] - tested * self.revenue[CONTROL]) * per_lot,
            control_paid: tested * self.control_paid * per_lot,
        }
    }
}

impl Weighted {
    /// This, plus `times` the `other`.
    pub fn plus(self, times: f64, other: Self) -> Self {
        Self {
            weight: self.weight + times * other.weight,
            gain: self.gain + times * other.gain,
            control_paid: self.control_paid + times * other.control_paid,
        }
    }
}
