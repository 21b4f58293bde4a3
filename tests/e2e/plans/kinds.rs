//! For each kind of model: checks a plan against the agent's own rules, and adds it up.

use std::collections::HashMap;

use jiff::civil::DateTime;
use serde_json::Value;

use super::{ROUNDING, Recomputed, Row, assert_within, cell, list, pairs, range, text};
use crate::support::number;

pub(super) fn charging(model: &Value, sessions: &[Row], plan: &[Row]) -> Recomputed {
    let start: DateTime = text(&model["start"]).parse().unwrap();
    let hours = number(&model["slot_minutes"]) / 60.0;
    let in_slots = |time: &str| {
        time.parse::<DateTime>()
            .unwrap()
            .duration_since(start)
            .as_secs_f64()
            / 3600.0
            / hours
    };
    let mut vehicles: HashMap<_, _> = sessions
        .iter()
        .map(|session| (&session["id"], (session, 0.0)))
        .collect();
    let mut total = Recomputed::default();
    for row in plan {
        let (session, energy) = vehicles.get_mut(&row["id"]).unwrap();
        let (slot, kw) = (cell(row, "slot"), cell(row, "kw"));
        assert_eq!(in_slots(&row["start"]), slot);
        let plugged = in_slots(&session["departure"]).min(slot + 1.0)
            - in_slots(&session["arrival"]).max(slot);
        assert_within(
            kw,
            0.0,
            cell(session, "max_kw") * plugged,
            ROUNDING,
            &row["id"],
        );
        *energy += hours * kw;
        total.cost += hours
            * kw
            * (number(&model["tariff"][slot as usize]) + number(&model["wear"]) / 2.0 * kw);
        total.add(&format!("{}[{slot}]", text(&model["resource"])), kw);
    }
    for (id, (session, energy)) in vehicles {
        assert_within(
            energy,
            cell(session, "energy_kwh"),
            cell(session, "energy_kwh"),
            ROUNDING,
            id,
        );
    }
    total
}

pub(super) fn flows(flows: &[Row], plan: &[Row]) -> Recomputed {
    assert!(
        flows
            .iter()
            .map(|flow| &flow["id"])
            .eq(plan.iter().map(|row| &row["id"]))
    );
    let mut total = Recomputed::default();
    for (flow, row) in flows.iter().zip(plan) {
        let rate = cell(row, "rate");
        assert_within(rate, 0.0, cell(flow, "max_rate"), ROUNDING, &flow["id"]);
        total.cost -= cell(flow, "weight") * rate.ln();
        flow["route"]
            .split(' ')
            .for_each(|link| total.add(link, rate));
    }
    total
}

pub(super) fn knapsack(model: &Value, items: &[Row], plan: &[Row]) -> Recomputed {
    assert!(
        items
            .iter()
            .map(|item| &item["resource"])
            .eq(plan.iter().map(|row| &row["resource"]))
    );
    let (mut total, mut weight) = (Recomputed::default(), 0.0);
    for (item, row) in items.iter().zip(plan) {
        let share = cell(row, "share");
        assert_within(share, 0.0, 1.0, ROUNDING, &item["resource"]);
        weight += share * cell(item, "weight");
        total.cost += share * cell(item, "cost");
        total.add(&item["resource"], share);
    }
    assert_within(weight, 0.0, number(&model["limit"]), ROUNDING, "the weight");
    total
}

pub(super) fn program(model: &Value, plan: &[Row]) -> Recomputed {
    let values: HashMap<_, _> = plan
        .iter()
        .map(|row| (&row["variable"], cell(row, "value")))
        .collect();
    let mut total = Recomputed::default();
    for (name, variable) in pairs(&model["variables"]) {
        let (value, (min, max)) = (values[name], range(variable));
        assert_within(value, min, max, ROUNDING, name);
        total.cost += value
            * (number(&variable["cost"])
                + variable["quadratic"].as_f64().unwrap_or(0.0) / 2.0 * value);
        pairs(&variable["usage"])
            .for_each(|(resource, amount)| total.add(resource, number(amount) * value));
    }
    for constraint in list(&model["constraints"]) {
        let value = pairs(&constraint["terms"])
            .map(|(name, factor)| number(factor) * values[name])
            .sum();
        assert_within(
            value,
            range(constraint).0,
            range(constraint).1,
            ROUNDING,
            "a constraint",
        );
    }
    total
}
