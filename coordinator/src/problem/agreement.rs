//! Whether several parties mean the same times by a group's slots.
//!
//! A clock without a zone is read in the zone of each model that names one. So agreeing with such a clock
//! does not make two models agree with each other, and it holds only until that zone's clocks change.

use shadowprice_input::Clock;

use super::Window;

/// A name for messages, and the clock that goes with it.
pub type Party<'a> = (&'a str, &'a Clock);

/// Says that two parties count a group's slots differently.
fn clocks_differ(group: &str, one: Party<'_>, other: Party<'_>) -> String {
    let keys = match one.1.timezone() == other.1.timezone() {
        true => "`start` and `slot_minutes`",
        false => "`start`, `slot_minutes` and `timezone`",
    };
    format!(
        "the clocks of `{group}` differ: {} counts from {}, and {} from {}. Give them the same {keys}, \
         or state those only in the problem file",
        one.0,
        Window::describe(one.1),
        other.0,
        Window::describe(other.1),
    )
}

/// Checks that two parties mean the same time by each of so many `slots`.
pub fn check_same_slots(
    group: &str,
    slots: usize,
    one: Party<'_>,
    other: Party<'_>,
) -> Result<(), String> {
    if !one.1.agrees_with(other.1) {
        return Err(clocks_differ(group, one, other));
    }
    for (zoned, plain) in [(one, other), (other, one)] {
        if plain.1.timezone().is_empty()
            && let Some(change) = zoned.1.offset_change(slots)
        {
            return Err(format!(
                "the clocks of `{group}` differ from {} on: {} follows the clock change in {}, and {} has \
                 no time zone. State the clock with its `timezone` in the problem file",
                zoned.1.label(change),
                zoned.0,
                zoned.1.timezone(),
                plain.0,
            ));
        }
    }
    Ok(())
}

impl Window {
    /// Checks a model's clock against this window, whose clock is `owner`'s and can no longer change, and
    /// against the clocks of the `others` that were accepted.
    pub fn admits<'a>(
        &self,
        owner: &str,
        model: Party<'_>,
        mut others: impl Iterator<Item = Party<'a>>,
    ) -> Result<(), String> {
        let (group, slots) = (&*self.group, self.members.len());
        if !self.has_had(model.1) {
            return Err(clocks_differ(group, model, (owner, &self.clock)));
        }
        if !self.clock.timezone().is_empty() || model.1.timezone().is_empty() {
            return Ok(());
        }
        // A model reads the first window in its own zone, and counts elapsed time from there.
        let passed = self.passed as i64;
        let first = self.clock.advanced(-passed);
        let reading = |stated: &Clock| first.in_zone_of(stated).advanced(passed);
        let own = (model.0, &reading(model.1));
        check_same_slots(group, slots, own, (owner, &self.clock))?;
        others.try_for_each(|it| check_same_slots(group, slots, own, (it.0, &reading(it.1))))
    }
}
