//! The cutting-plane model: the offers held, restated as a master around a centre.
//!
//! Resources are divided by their size, `>=` ones are negated, and those that no blend can overload are
//! left out. Each offer is stated as its difference from its group's best at the centre, which removes
//! constants from the costs and leaves a row only the resources on which the offers disagree.

use super::{
    Store, Weights, contended,
    group::{Column, Group},
};
use crate::{
    market::{
        noise,
        terms::{Limit, Sense},
    },
    master::{Master, Row, Rows},
};

pub(in crate::market) struct Model {
    pub master: Master,
    /// The dual value at the centre according to the offers held.
    pub value: f64,
    pub centre: Vec<f64>,
    /// By resource of the master: its number in the market, and what its usage is multiplied by.
    pub resources: Vec<(usize, f64)>,
    /// By block of the master.
    pub origins: Vec<Origin>,
    /// By group: its best column at the centre.
    bases: Vec<Option<usize>>,
}

pub(in crate::market) struct Origin {
    pub group: usize,
    /// By row: the column's position, and what the column was multiplied by.
    pub columns: Vec<(usize, f64)>,
}

impl Model {
    pub fn new(limits: &[Limit], store: &Store, sizes: &[f64], centre: &[f64]) -> Self {
        let sign = |i: usize| limits[i].sense.sign();
        let contended = contended(limits, store, centre).into_iter();
        let resources: Vec<_> = contended.map(|i| (i, sign(i) / sizes[i])).collect();
        let mut places = vec![None; limits.len()];
        resources
            .iter()
            .enumerate()
            .for_each(|(place, &(i, _))| places[i] = Some(place));
        let floor = |&(i, factor): &(usize, f64)| {
            (limits[i].sense != Sense::Equal).then(|| -centre[i] / factor)
        };
        let slope = |&(i, factor): &(usize, f64)| -limits[i].capacity * factor;
        let master = Master::new(
            resources.iter().map(slope).collect(),
            resources.iter().map(floor).collect(),
        );
        let (value, centre) = (-store.capacity_value(limits, centre), centre.to_vec());
        let mut model = Self {
            master,
            value,
            centre,
            resources,
            origins: vec![],
            bases: vec![],
        };
        let mut builder = Builder {
            rows: Rows::default(),
            places,
        };
        for (number, group) in store.groups.iter().enumerate() {
            model.add_points(number, group, &mut builder);
            model.add_rays(number, group, &mut builder);
        }
        model.widen(|i| store.slack[i]);
        model
    }

    fn add_points(&mut self, number: usize, group: &Group, builder: &mut Builder) {
        let values: Vec<_> = group
            .points()
            .map(|(j, c)| (j, c.total.value(&self.centre)))
            .collect();
        let best = values
            .iter()
            .copied()
            .rev()
            .min_by(|a, b| a.1.total_cmp(&b.1));
        self.bases.push(best.map(|(base, _)| base));
        let Some((base, value)) = best else { return };
        self.value += value;
        for (i, usage) in group.columns[base].total.entries() {
            if let Some(place) = builder.places[i] {
                self.master.slope[place] += usage * self.resources[place].1;
            }
        }
        let columns: Vec<_> = group.points().map(|(j, _)| (j, 1.0)).collect();
        let rows = builder.rows(group, &columns, Some(base), &self.resources);
        if rows.entries() > 0 {
            let errors = values.iter().map(|(_, own)| own - value);
            self.master.push(rows, errors, false);
            self.origins.push(Origin {
                group: number,
                columns,
            });
        }
    }

    /// A ray has no length of its own. Each is scaled to how far it could go alone, which is until it
    /// fills a resource; one that only supplies, to a largest supply of one.
    fn add_rays(&mut self, number: usize, group: &Group, builder: &mut Builder) {
        let factors = group.rays().filter_map(|(j, ray)| {
            let (mut filling, mut any) = (0.0, 0.0);
            for (i, usage) in ray.total.entries() {
                let Some(place) = builder.places[i] else {
                    continue;
                };
                let scaled = usage * self.resources[place].1;
                any = scaled.abs().max(any);
                if scaled > 0.0 || self.master.floor[place].is_none() {
                    filling = scaled.abs().max(filling);
                }
            }
            let length = if filling > noise::linear_algebra(any) {
                filling
            } else {
                any
            };
            (length > 0.0).then(|| (j, 1.0 / length))
        });
        let columns: Vec<_> = factors.collect();
        if !columns.is_empty() {
            let rows = builder.rows(group, &columns, None, &self.resources);
            let error = |&(j, factor): &(usize, f64)| {
                factor * (group.columns[j].total.value(&self.centre) - group.columns[j].margin)
            };
            self.master.push(rows, columns.iter().map(error), true);
            self.origins.push(Origin {
                group: number,
                columns,
            });
        }
    }

    /// Lets each resource's usage miss its capacity by `allowance(resource)`.
    pub fn widen(&mut self, allowance: impl Fn(usize) -> f64) {
        for (place, &(i, factor)) in self.resources.iter().enumerate() {
            let allowance = allowance(i) * factor.abs();
            if self.master.floor[place].is_some() {
                self.master.slope[place] -= allowance;
            } else if allowance > 0.0 {
                // One more part, which takes up or supplies that much for free.
                let price = self.centre[i] / factor;
                let best = -allowance * price.signum();
                self.master.slope[place] += best;
                let mut rows = Rows::default();
                rows.push(Row::default());
                rows.push_entries([(place, -2.0 * best)]);
                self.master.push(&rows, [0.0, -2.0 * best * price], false);
            }
        }
    }

    /// The prices that the master's `step` leads to.
    pub fn prices(&self, limits: &[Limit], step: &[f64]) -> Vec<f64> {
        let mut prices = self.centre.clone();
        for ((&(i, factor), step), floor) in self.resources.iter().zip(step).zip(&self.master.floor)
        {
            let moved = if Some(*step) == *floor {
                0.0
            } else {
                prices[i] + step * factor
            };
            prices[i] = limits[i].sense.project(moved);
        }
        prices
    }

    /// The largest of `prices` in the master's units: the worth of one resource.
    pub fn dearest(&self, prices: &[f64]) -> f64 {
        self.resources
            .iter()
            .map(|&(i, factor)| (prices[i] / factor).abs())
            .fold(0.0, f64::max)
    }

    /// Group, column, scale factor and weight for each row of the master.
    pub fn weighted<'a>(
        &'a self,
        weights: &'a [f64],
    ) -> impl Iterator<Item = (usize, usize, f64, f64)> {
        let rows = self
            .origins
            .iter()
            .flat_map(|o| o.columns.iter().map(|&column| (o.group, column)));
        rows.zip(weights)
            .map(|((group, (column, factor)), &weight)| (group, column, factor, weight))
    }

    /// By row of the master: the weight that its offer had in the last master that proposed prices.
    /// `None` if there has been none.
    pub fn last_weights(&self, store: &Store) -> Option<Vec<f64>> {
        let has_weight = |column: &Column| column.last_weight > 0.0;
        (store.columns().any(has_weight))
            .then(|| self.weights(store, |column, _| column.last_weight))
    }

    /// By row of the master: the `weight` of its column, given what that was multiplied by.
    pub fn weights(&self, store: &Store, weight: impl Fn(&Column, f64) -> f64) -> Vec<f64> {
        let mut weights = vec![0.0; self.master.errors.len()];
        for (block, origin) in self.master.blocks.iter().zip(&self.origins) {
            let columns = &store.groups[origin.group].columns;
            for (row, &(j, factor)) in block.span.clone().zip(&origin.columns) {
                weights[row] = weight(&columns[j], factor);
            }
        }
        self.master.normalize(&mut weights);
        weights
    }

    /// The master's weights by group and column.
    pub fn spread(&self, store: &Store, solved: &[f64]) -> Weights {
        let none = |group: &Group| vec![0.0; group.columns.len()];
        let mut weights: Weights = store.groups.iter().map(none).collect();
        for (group, column, factor, weight) in self.weighted(solved) {
            weights[group][column] = factor * weight;
        }
        for ((weights, group), base) in weights.iter_mut().zip(&store.groups).zip(&self.bases) {
            let total: f64 = group.points().map(|(j, _)| weights[j]).sum();
            if total > 0.0 {
                group.points().for_each(|(j, _)| weights[j] /= total);
            } else if let Some(base) = *base {
                weights[base] = 1.0;
            }
        }
        weights
    }
}

struct Builder {
    /// By resource of the market: its place in the master.
    places: Vec<Option<usize>>,
    rows: Rows,
}

impl Builder {
    /// Each column less the `base`, multiplied by its factor, in the master's places and units.
    fn rows(
        &mut self,
        group: &Group,
        columns: &[(usize, f64)],
        base: Option<usize>,
        resources: &[(usize, f64)],
    ) -> &Rows {
        let usage = |j: usize| group.columns[j].total.row();
        self.rows.clear();
        for &(j, factor) in columns {
            usage(j).merge(-1.0, base.map(usage).unwrap_or_default(), |i, value| {
                if let Some(place) = self.places[i] {
                    self.rows.put(place, factor * value * resources[place].1);
                }
            });
            self.rows.close();
        }
        &self.rows
    }
}
