//! The primal active-set method on the quadratic model, with an updated factor.
//!
//! The *face* is the set of variables that may move. In each simplex they move against one of them, its
//! *anchor*, so that the weights keep their sum.

use shadowprice_kernels::UpdatedFactor;

use super::simplex::Simplex;
use crate::master::{Interrupt, Row, Rows, gram};

/// The share of its largest diagonal entry that is added to each of a simplex's. Where offers depend on
/// each other, the step is then long but finite, and ends where one of them has no weight left.
const DAMPING: f64 = 1e-11;
/// The first anchor is the base, unless another has this many times its weight.
const BASE_BONUS: f64 = 1e3;

/// `R·diag(responses)·Rᵀ`, plus the `ridge` on the diagonal of the variables that are in no simplex. The
/// variables after the last row have no entries.
#[derive(Clone, Copy)]
pub(super) struct Hessian<'a> {
    pub rows: &'a Rows,
    pub responses: &'a [f64],
    pub ridge: f64,
}

impl Hessian<'_> {
    fn row(&self, variable: Option<usize>) -> Row<'_> {
        let row = variable.filter(|&j| j < self.rows.len());
        row.map(|j| self.rows.row(j)).unwrap_or_default()
    }
}

pub(super) struct Face<'a> {
    hessian: Hessian<'a>,
    /// By variable: its simplex, if it is in one.
    owners: Vec<Option<usize>>,
    /// By simplex.
    anchors: Vec<usize>,
    dampings: Vec<f64>,
    /// The variables of the face but for the anchors, in the factor's order.
    moving: Vec<usize>,
    factor: UpdatedFactor,
    /// What it has done so far, in the unit of `gram`.
    pub work: f64,
}

impl<'a> Face<'a> {
    /// That of the free variables and the positive weights. `None` if it cannot be factored, or not soon.
    pub fn new(hessian: Hessian<'a>, simplices: &[Simplex], variables: &[f64]) -> Option<Self> {
        let mut owners = vec![None; variables.len()];
        let (mut anchors, mut dampings) = (Vec::new(), Vec::new());
        for (number, simplex) in simplices.iter().enumerate() {
            simplex.members().for_each(|j| owners[j] = Some(number));
            // Rows are differences from the base already, and so have fewest entries against it.
            let priority =
                |j: usize| variables[j] * if j == simplex.base { BASE_BONUS } else { 1.0 };
            anchors.extend(
                simplex
                    .members()
                    .max_by(|&a, &b| priority(a).total_cmp(&priority(b))),
            );
            dampings.push(DAMPING * simplex.largest().max(f64::MIN_POSITIVE.sqrt()));
        }
        let moves =
            |&j: &usize| owners[j].is_none_or(|own| variables[j] > 0.0 && anchors[own] != j);
        let mut moving: Vec<usize> = (0..variables.len()).filter(moves).collect();
        // The lightest are the likeliest to leave, which is cheapest from the end.
        let priority = |j: usize| owners[j].map_or(1.0, |_| variables[j]);
        moving.sort_by(|&a, &b| priority(b).total_cmp(&priority(a)));
        let mut face = Self {
            factor: UpdatedFactor::default(),
            work: gram::factor_work(moving.len()),
            hessian,
            owners,
            anchors,
            dampings,
            moving,
        };
        let mut rows = Rows::default();
        for &j in &face.moving {
            rows.push_sum(hessian.row(Some(j)), -1.0, hessian.row(face.anchor(j)));
        }
        face.work += gram::gram_work(&rows, hessian.responses.len());
        if face.work > gram::MOST_WORK {
            return None;
        }
        let columns = rows.transpose(hessian.responses.len());
        let mut matrix = gram::of_columns(&columns, hessian.responses, rows.len());
        for (place, &j) in face.moving.iter().enumerate() {
            let below = matrix
                .column_mut(place)
                .iter_mut()
                .zip(&face.moving)
                .skip(place);
            below.for_each(|(entry, &other)| *entry += face.regularization(j, other));
        }
        face.factor = UpdatedFactor::of(&gram::factor(matrix)?);
        Some(face)
    }

    fn anchor(&self, variable: usize) -> Option<usize> {
        self.owners[variable].map(|own| self.anchors[own])
    }

    /// What the ridge and the damping add to the Hessian between two moving variables.
    fn regularization(&self, one: usize, other: usize) -> f64 {
        match self.owners[one] {
            Some(own) if one == other => 2.0 * self.dampings[own],
            Some(own) if self.owners[other] == Some(own) => self.dampings[own],
            None if one == other => self.hessian.ridge,
            _ => 0.0,
        }
    }

    /// The Hessian between a variable and each that moves, when all move against their anchors.
    fn column(&self, variable: usize) -> Vec<f64> {
        let (hessian, mut moves) = (self.hessian, vec![0.0; self.hessian.responses.len()]);
        let against = hessian.row(self.anchor(variable));
        hessian.row(Some(variable)).merge(-1.0, against, |i, by| {
            moves[i] = by * hessian.responses[i];
        });
        let along = |j: usize| hessian.row(Some(j)).dot(&moves);
        let anchors: Vec<f64> = self.anchors.iter().map(|&anchor| along(anchor)).collect();
        let entry = |&j: &usize| {
            let anchor = self.owners[j].map_or(0.0, |own| anchors[own]);
            along(j) - anchor + self.regularization(variable, j)
        };
        self.moving.iter().map(entry).collect()
    }

    /// Lets a weight of zero move, unless it does already.
    pub fn enter(&mut self, variable: usize) {
        if let Some(own) = self.owners[variable]
            && self.anchors[own] != variable
            && !self.moving.contains(&variable)
        {
            self.moving.push(variable);
            let column = self.column(variable);
            self.factor.push(column, self.dampings[own]);
            self.work +=
                self.moving.len().pow(2) as f64 / 3.0 + self.hessian.rows.entries() as f64 / 2.0;
        }
    }

    /// Takes Newton steps from `variables`, which have this `gradient`. Each weight that reaches zero on the
    /// way leaves the face, until a step is taken in full.
    pub fn descend(&mut self, variables: &mut [f64], gradient: &[f64], interrupt: Interrupt<'_>) {
        let slope = |&j: &usize| self.anchor(j).map_or(0.0, |a| gradient[a]) - gradient[j];
        let mut downhill: Vec<f64> = self.moving.iter().map(slope).collect();
        let mut direction = vec![0.0; variables.len()];
        while !interrupt() {
            self.work += self.moving.len().pow(2) as f64;
            let mut solved = downhill.clone();
            self.factor.solve(&mut solved);
            direction.fill(0.0);
            for (&j, change) in self.moving.iter().zip(solved) {
                direction[j] = change;
                self.anchor(j)
                    .into_iter()
                    .for_each(|a| direction[a] -= change);
            }
            if !direction.iter().all(|change| change.is_finite()) {
                return;
            }
            let falling =
                (0..variables.len()).filter(|&j| self.owners[j].is_some() && direction[j] < 0.0);
            let reaches = falling.map(|j| (variables[j] / -direction[j], j));
            let first = reaches.min_by(|a, b| {
                a.0.total_cmp(&b.0)
                    .then(direction[a.1].total_cmp(&direction[b.1]))
            });
            let blocking = first.filter(|first| first.0 < 1.0);
            let length = blocking.map_or(1.0, |first| first.0);
            for (j, change) in direction.iter().enumerate() {
                let least = self.owners[j].map_or(f64::MIN, |_| 0.0);
                variables[j] = (variables[j] + length * change).max(least);
            }
            let Some((_, leaving)) = blocking else {
                return;
            };
            variables[leaving] = 0.0;
            downhill.iter_mut().for_each(|slope| *slope *= 1.0 - length);
            self.leave(leaving, &mut downhill);
        }
    }

    /// An anchor is followed by its simplex's first variable, from which the factor's later columns can be
    /// taken without spoiling its shape.
    fn leave(&mut self, variable: usize, downhill: &mut Vec<f64>) {
        let (own, is_anchor) = (
            self.owners[variable],
            self.anchor(variable) == Some(variable),
        );
        let is_concerned = |j: usize| {
            if is_anchor {
                self.owners[j] == own
            } else {
                j == variable
            }
        };
        let mut places = (0..self.moving.len()).filter(|&place| is_concerned(self.moving[place]));
        let first = places.next().expect("a weight falls only against another");
        for place in places {
            self.factor.subtract(place, first);
            downhill[place] -= downhill[first];
        }
        if let Some(own) = own.filter(|_| is_anchor) {
            self.anchors[own] = self.moving[first];
        }
        self.factor.remove(first);
        self.moving.remove(first);
        downhill.remove(first);
    }
}
