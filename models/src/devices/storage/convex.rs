//! The cheapest plan when every slot's cost is convex.
//!
//! The least cost of having a given energy is then a convex, piecewise-linear function, held as its
//! pieces in order of slope. A slot merges its own two pieces in (an infimal convolution), and the
//! limits on energy cut pieces off both ends. Where those two pieces landed tells, on the way back,
//! how much of each a given energy takes.

use super::stage::{Dynamics, Stage};

#[derive(Clone, Copy, Default)]
struct Piece {
    slope: f64,
    length: f64,
    charges: bool,
}

#[derive(Default)]
pub(super) struct Convex {
    /// Room for two pieces a slot. Those of the function are `first..end`.
    pieces: Vec<Piece>,
    first: usize,
    end: usize,
    /// By slot: the energies at which its two pieces begin.
    landed: Vec<[f64; 2]>,
    /// By slot: the fraction of each piece that the plan takes.
    pub(super) taken: Vec<[f64; 2]>,
}

impl Convex {
    /// Fills `taken`. False if no plan keeps the limits. Of equal plans, it prefers to do nothing.
    pub(super) fn solve(&mut self, stages: &[Stage], dynamics: Dynamics) -> bool {
        let Dynamics {
            initial, retention, ..
        } = dynamics;
        self.pieces.resize(2 * stages.len(), Piece::default());
        self.landed.resize(stages.len(), [0.0; 2]);
        (self.first, self.end) = (0, 0);
        let (mut from, mut until, growth) = (initial, initial, retention.recip());
        for (slot, stage) in stages.iter().enumerate() {
            if retention < 1.0 {
                for piece in &mut self.pieces[self.first..self.end] {
                    piece.length *= retention;
                    piece.slope *= growth;
                }
            }
            from = retention * from + stage.shift;
            until = retention * until + stage.shift + (stage.lengths[0] + stage.lengths[1]);
            self.landed[slot] = self.merge(stage, until);
            let Some((least, most)) = dynamics.allowed(stage, from, until) else {
                return false;
            };
            self.cut(least - from, until - most);
            (from, until) = (least, most);
        }
        let pays = |piece: &&Piece| piece.slope < 0.0 || (piece.slope == 0.0 && !piece.charges);
        let paying = self.pieces[self.first..self.end].iter().take_while(pays);
        self.walk_back(
            stages,
            dynamics,
            from + paying.map(|piece| piece.length).sum::<f64>(),
        );
        true
    }

    /// Inserts a stage's pieces in order of slope, and returns the energies at which they begin.
    /// `until` is the energy at which the function ends with them.
    fn merge(&mut self, stage: &Stage, until: f64) -> [f64; 2] {
        let mut to_insert =
            usize::from(stage.lengths[0] > 0.0) + usize::from(stage.lengths[1] > 0.0);
        let pieces = &mut self.pieces[self.first..self.end + to_insert];
        let (mut at, mut energy, mut landed) = (self.end - self.first, until, [f64::INFINITY; 2]);
        self.end += to_insert;
        for which in [1, 0] {
            let (slope, length, charges) = (stage.slopes[which], stage.lengths[which], which == 1);
            if length == 0.0 {
                continue;
            }
            // Among equal slopes, discharging less comes first and charging last.
            let passed = if charges { slope.next_up() } else { slope };
            while at > 0 && pieces[at - 1].slope >= passed {
                at -= 1;
                energy -= pieces[at].length;
                pieces[at + to_insert] = pieces[at];
            }
            to_insert -= 1;
            energy -= length;
            pieces[at + to_insert] = Piece {
                slope,
                length,
                charges,
            };
            landed[which] = energy;
        }
        landed
    }

    /// Removes these lengths from the low-energy and from the high-energy end.
    fn cut(&mut self, mut low: f64, mut high: f64) {
        while high > 0.0 && self.first < self.end {
            let last = &mut self.pieces[self.end - 1];
            (last.length, high) = (last.length - high, high - last.length);
            self.end -= usize::from(last.length <= 0.0);
        }
        while low > 0.0 && self.first < self.end {
            let first = &mut self.pieces[self.first];
            (first.length, low) = (first.length - low, low - first.length);
            self.first += usize::from(first.length <= 0.0);
        }
    }

    /// Fills `taken` by backtracking from this final energy.
    fn walk_back(&mut self, stages: &[Stage], dynamics: Dynamics, mut energy: f64) {
        let (rounding, growth) = (dynamics.rounding, dynamics.retention.recip());
        self.taken.resize(stages.len(), [0.0; 2]);
        for ((stage, landed), taken) in stages.iter().zip(&self.landed).zip(&mut self.taken).rev() {
            let fraction = |piece: usize| match energy - landed[piece] {
                along if along >= stage.lengths[piece] - rounding && along > 0.0 => 1.0,
                along if along <= rounding => 0.0,
                along => along / stage.lengths[piece],
            };
            *taken = [fraction(0), fraction(1)];
            let added = taken[0] * stage.lengths[0] + taken[1] * stage.lengths[1];
            energy = (energy - added - stage.shift) * growth;
        }
    }
}
