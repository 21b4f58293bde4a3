//! How each part's usage bends with its prices, read off the offers held.
//!
//! Two offers of a part give a secant pair: prices moved by `s`, usage fell by `y`. Adding symmetric
//! rank-one terms from zero, newest pair first, gives a matrix `H` with `Hs = y` that never overstates a
//! quadratic's curvature. Summed over many parts it has full rank after a single step.

use super::{bundle::Bundle, frame::Frame};
use crate::{knob, master::{Rows, dot}};

/// For each part, rows `r` with `H = Σ rᵀr`.
pub(super) fn estimate(frame: &Frame, bundle: &Bundle) -> Vec<Rows> {
    let blocks = frame.master.blocks.iter().zip(&frame.origins).filter(|(block, _)| !block.rays);
    let (most, novel, sym) = (knob("PAIRS", 8.0) as usize, knob("NOVEL", 0.2), knob("SYM", 0.35));
    let near = knob("NEAR", 1.0) > 0.0;
    let estimates = blocks.map(|(block, origin)| {
        let group = &bundle.groups[origin.group];
        let mut found = Rows { support: block.rows.support.clone(), values: Vec::new() };
        let mut pairs: Vec<_> = block.rows.iter().zip(&block.errors).zip(&origin.columns).rev().collect();
        if near { pairs.sort_by(|a, b| a.0.1.total_cmp(b.0.1)); }
        for ((row, &error), &(column, _)) in pairs.into_iter().filter(|p| *p.0.1 > 0.0).take(most) {
            let prices = &bundle.prices[&group.columns[column].round];
            let moved = found.support.iter().map(|&place| {
                let (i, factor) = frame.resources[place];
                (frame.centre[i] - prices[i]) / factor
            });
            let moved: Vec<f64> = moved.collect();
            let bend = dot(row, &moved);
            if !(error > sym * bend && error < (1.0 - sym) * bend) {
                continue;
            }
            let mut rest = row.to_vec();
            for known in found.iter() {
                let along = dot(known, &moved);
                rest.iter_mut().zip(known).for_each(|(rest, known)| *rest -= along * known);
            }
            let new = dot(&rest, &moved);
            if new > novel * bend && (found.len() == 0 || dot(&rest, row).abs() < 0.99 * (dot(&rest, &rest) * dot(row, row)).sqrt()) {
                found.values.extend(rest.iter().map(|rest| rest / new.sqrt()));
            }
        }
        found
    });
    estimates.filter(|rows| rows.len() > 0).collect()
}
