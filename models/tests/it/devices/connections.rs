//! Groups, clocks and series, which all devices have. Profiles stand for them here.

use shadowprice_agent::{Clock, Run};
use shadowprice_models::Model;

use super::{column, device};
use crate::support::{Files, usage};

const SERIES: &str =
    "time,sun,home\n2026-06-01 00:00,0,1\n2026-06-01 00:30,1,2\n2026-06-01 01:15,0.5,4\n";
/// 2026-06-01 00:00 UTC.
pub const MIDNIGHT: i64 = 1_780_272_000;

#[test]
fn a_profile_is_curtailed_only_where_that_pays() {
    let keys = "kw = { file = 'table.csv', column = 'sun' }\nscale = -8\ntariff = 1";
    let kw = |more: &str| {
        column(
            &device("profile", &format!("{keys}\n{more}"), SERIES).plan(2, &[(1.0, &[-1.0, -1.5])]),
            "kw",
        )
    };
    assert_eq!(kw(""), [-4.0, -5.0]);
    assert_eq!(kw("curtailable = true"), [-4.0, 0.0]);
}

#[test]
fn each_row_of_a_table_has_a_column_a_number_or_the_models_series() {
    let keys = "devices = 'table.csv'\nkw = { file = 'series.csv', column = 'home' }";
    let files = device("profile", keys, "id,kw,scale\na,,2\nb,sun,-2\nc,3,\n");
    std::fs::write(files.path("series.csv"), SERIES).unwrap();
    assert_eq!(
        column(&files.plan(1, &[(1.0, &[0.0])]), "kw"),
        [3.0, -1.0, 3.0]
    );
    assert_eq!(files.load(1).unwrap().files().len(), 3);
    files.assert_refused(3, "series.csv:4", "the table covers");
}

#[test]
fn a_column_that_the_series_lacks_is_blamed_on_the_row_that_names_it() {
    let refused = |column: &str, table: &str, place: &str, cause: &str| {
        let keys =
            format!("devices = 'table.csv'\nkw = {{ file = 'series.csv', column = '{column}' }}");
        let files = device("profile", &keys, table);
        std::fs::write(files.path("series.csv"), SERIES).unwrap();
        files.assert_refused(1, place, cause);
    };
    let table = "id,kw\na,sun\nb,wind\nc,wind\n";
    refused("home", table, "table.csv:3", "`kw` names the column `wind`");
    refused("home", table, "table.csv:3", "`time`, `sun`, `home`");
    refused(
        "wind",
        "id,kw,scale\na,sun,1\nb,,1\n",
        "series.csv:1",
        "no column `wind`",
    );
}

#[test]
fn a_device_draws_on_each_group_by_its_factor_and_pays_all_their_prices() {
    let model = "kind = 'profile'\nresource = { a = 1, ab = -0.5 }\nstart = '2026-06-01'\nslot_minutes = 30\nkw = [2, 4]\ncurtailable = true";
    let model = Model::load(Files::new(model, "").path("model.toml")).unwrap();
    let uneven = model.check(&|name| Some(name.len())).unwrap_err();
    assert!(
        uneven.cause().contains("`ab` has 2 members and `a` has 1"),
        "{uneven}"
    );
    let mut agent = model.into_agent(None);
    agent
        .start(&["a[0]", "a[1]", "ab[0]", "ab[1]"].map(String::from))
        .unwrap();
    assert_eq!(
        usage(&agent.respond(&[1.0, 1.0, 1.0, 3.0]).unwrap(), 4),
        [0.0, 4.0, 0.0, -2.0]
    );
}

fn start_in(keys: &str, clock: Option<Clock>) -> Result<Vec<f64>, String> {
    let model = format!(
        "kind = 'profile'\nresource = 'grid'\nkw = {{ file = 'table.csv', column = 'home' }}\n{keys}"
    );
    let mut agent = Files::new(&model, SERIES).load(1)?.into_agent(None);
    let mut run = Run::default();
    run.clocks.extend(clock);
    agent.begin_run(&run).unwrap();
    agent
        .start(&["grid[0]".into()])
        .map_err(|error| error.to_string())?;
    Ok(usage(&agent.respond(&[0.0]).unwrap(), 1))
}

#[test]
fn a_model_takes_the_groups_clock_and_refuses_another() {
    let mut clock = Clock::new("grid", MIDNIGHT + 1800, 1800);
    assert_eq!(start_in("", Some(clock.clone())), Ok(vec![2.0]));
    let refusal = start_in(
        "start = '2026-06-01 00:00'\nslot_minutes = 30",
        Some(clock.clone()),
    )
    .unwrap_err();
    let both = "model.toml:4: the model has slots of 30 minutes from 2026-06-01 00:00, but `grid` has slots of 30 minutes from 2026-06-01 00:30";
    assert!(refusal.contains(both), "{refusal}");
    assert!(
        start_in("", None)
            .unwrap_err()
            .contains("add `start` and `slot_minutes`")
    );
    // The table's times are in the group's zone, unless the model names its own.
    clock.timezone = "+00:45".into();
    assert_eq!(start_in("", Some(clock.clone())), Ok(vec![4.0]));
    assert_eq!(start_in("timezone = 'UTC'", Some(clock)), Ok(vec![2.0]));
}

#[test]
fn a_note_or_a_row_of_totals_is_not_taken_for_a_device() {
    for last in ["Total:,3", "as of May"] {
        let files = device(
            "profile",
            "devices = 'table.csv'\nkw = 1",
            &format!("id,kw\na,3\n{last}"),
        );
        files.assert_refused(1, "table.csv:3", "a note or a row of totals");
    }
}

#[test]
fn members_that_form_no_group_are_explained() {
    let model = Model::load(device("profile", "kw = 1", "").path("model.toml")).unwrap();
    let error = model
        .check(&|name| (name == "grid[1]").then_some(1))
        .unwrap_err();
    assert!(error.cause().contains("and not as text"), "{error}");
}
