use shadowprice_input::{Clock, Column, Table, Times};

use crate::{assert_refused, with_files};

const HOUR: i64 = 3600;
const PARIS: &str = "timezone = 'Europe/Paris'";

pub fn seconds(start: &str, keys: &str, cells: &[&str]) -> Result<Vec<i64>, String> {
    let model = format!("file = 'table.csv'\nstart = '{start}'\n{keys}\nslot_minutes = 15");
    let rows: String = cells.iter().map(|cell| format!("a;{cell}\n")).collect();
    with_files(model, format!("id;time\n{rows}"), |model| {
        let clock = Clock::read(model)?.unwrap();
        let (reader, mut times) = (Times::new(model, &clock)?, Vec::new());
        Table::open(model, "file", &[Column::time("time")])?.for_each_row(|row| {
            times.push(reader.seconds(row, 0)?);
            Ok(())
        })?;
        Ok(times)
    })
}

#[test]
fn the_usual_spellings_give_the_same_time() {
    let spellings = [
        "2026-06-21 18:30",
        "2026-06-21T18:30:00",
        "2026-06-21 18:30:00.000",
        "2026-06-21 18:29:59.9996",
        "2026-06-21T18:30:00Z",
        "2026-06-21 18:30 +0200",
        "2026-06-21 18:30:00 UTC",
        "2026/6/21 18:30",
        "21/06/2026 18:30",
        "21.06.2026, 18.30",
        "21-06-26 18h30",
        "6/21/2026 6:30 PM",
        "6/21/26 6:30:00\u{202f}pm",
        "21 Jun 2026 18:30",
        "21-JUN-26 06.30.00 PM",
        "June 21st, 2026 at 6:30 p.m.",
        "Sun, 21 Jun 2026 18:30:00 GMT",
        "46194.770833",
        "46194,770833",
    ];
    for spelling in spellings {
        assert_eq!(
            seconds("2026-06-21", "", &[spelling]),
            Ok(vec![18 * HOUR + 1800]),
            "{spelling}"
        );
    }
}

#[test]
fn midnight_and_noon_are_read_in_every_form() {
    let cells = [
        "2026-06-21 12:00 AM",
        "2026-06-21 12 PM",
        "2026-06-21 24:00",
        "2026-06-22",
        "2026-06-20 23:00",
    ];
    assert_eq!(
        seconds("2026-06-21 00:00", "", &cells),
        Ok(vec![0, 12 * HOUR, 24 * HOUR, 24 * HOUR, -HOUR])
    );
}

#[test]
fn what_is_no_time_is_refused() {
    for cell in [
        "18:30",
        "2026-02-30 10:00",
        "2026-06-21 25:00",
        "2026-06-21 10:60",
        "2026-06-21 13:00 PM",
        "soon",
        "7",
    ] {
        assert_refused(
            seconds("2026-06-21", "", &[cell]),
            "table.csv:2",
            &format!("not `{cell}`"),
        );
    }
}

#[test]
fn day_and_month_are_settled_by_other_rows_then_by_the_start_or_by_the_key() {
    let days = |start, keys, cells| seconds(start, keys, cells).map(|times| times[0] / (24 * HOUR));
    assert_eq!(
        days("2026-03-01", "", &["03/04/2026", "13/04/2026"]),
        Ok(33)
    );
    assert_eq!(days("2026-03-01", "", &["03/04/2026", "04/13/2026"]), Ok(3));
    assert_eq!(days("2026-03-01", "", &["03/04/2026"]), Ok(3));
    assert_eq!(days("2026-04-01", "", &["03/04/2026"]), Ok(2));
    assert_eq!(
        days("2026-03-01", "date_order = 'day-first'", &["03/04/2026"]),
        Ok(33)
    );
}

#[test]
fn a_date_that_nothing_settles_is_refused_with_the_key() {
    assert_refused(
        seconds("2026-01-01", "", &["03/04/2026 10:00"]),
        "table.csv:2",
        "2026-04-03 or 2026-03-04",
    );
    assert_refused(
        seconds(
            "2026-04-01",
            "",
            &["13/04/2026", "04/13/2026", "03/04/2026"],
        ),
        "table.csv:4",
        "date_order",
    );
    assert_refused(seconds("03/04/2026", "", &[]), "model.toml:2", "date_order");
    assert_refused(
        seconds("2026-04-01", "date_order = 'day-first'", &["04/13/2026"]),
        "table.csv:2",
        "date_order",
    );
}

#[test]
fn a_clock_change_makes_the_night_shorter_or_longer() {
    assert_eq!(
        seconds("2026-03-29", PARIS, &["2026-03-29 06:00"]),
        Ok(vec![5 * HOUR])
    );
    assert_eq!(
        seconds("2026-10-25", PARIS, &["2026-10-25 06:00"]),
        Ok(vec![7 * HOUR])
    );
    assert_eq!(
        seconds("2026-10-25", "", &["2026-10-25 06:00"]),
        Ok(vec![6 * HOUR])
    );
}

#[test]
fn a_time_that_the_clocks_skip_or_repeat_needs_its_offset() {
    assert_refused(
        seconds("2026-03-29", PARIS, &["2026-03-29 02:30"]),
        "table.csv:2",
        "the clocks skip it",
    );
    assert_refused(
        seconds("2026-10-25", PARIS, &["2026-10-25 02:00"]),
        "table.csv:2",
        "add +02:00 for the first or +01:00",
    );
    let both = ["2026-10-25 02:00+02:00", "2026-10-25 02:00+01:00"];
    assert_eq!(
        seconds("2026-10-25", PARIS, &both),
        Ok(vec![2 * HOUR, 3 * HOUR])
    );
    assert_refused(
        seconds("2026-10-25", "", &both),
        "table.csv:3",
        "set `timezone`",
    );
}

#[test]
fn offsets_are_converted_to_the_zone_of_the_start() {
    let cells = [
        "2026-06-21T08:00Z",
        "2026-06-21 10:00",
        "2026-06-21 03:00-05:00",
    ];
    assert_eq!(
        seconds("2026-06-21 00:00+02:00", "", &cells),
        Ok(vec![10 * HOUR; 3])
    );
    assert_eq!(
        seconds("2026-06-21", "timezone = '+02:00'", &cells),
        Ok(vec![10 * HOUR; 3])
    );
    assert_refused(
        seconds("2026-06-21", "timezone = 'Europe/Pariss'", &[]),
        "model.toml:3",
        "did you mean `Europe/Paris`?",
    );
}

#[test]
fn labels_show_the_offset_when_the_model_has_a_zone() {
    let labels = |keys: &str| {
        let model = format!("start = 2026-10-25T00:00:00\nslot_minutes = 15\n{keys}");
        with_files(model, "", |model| {
            let clock = Clock::read(model)?.unwrap();
            Ok([2 * HOUR, 3 * HOUR + 5].map(|time| clock.label(time)))
        })
        .unwrap()
    };
    assert_eq!(labels(""), ["2026-10-25 02:00", "2026-10-25 03:00:05"]);
    assert_eq!(
        labels(PARIS),
        ["2026-10-25 02:00+02:00", "2026-10-25 02:00:05+01:00"]
    );
}

#[test]
fn seconds_and_milliseconds_since_1970_are_utc() {
    // `date -u -d 2026-06-21 +%s` prints 1782000000.
    let cells = ["1782000000", "1782003600.2", "1782007200000"];
    assert_eq!(
        seconds("2026-06-21 02:00", PARIS, &cells),
        Ok(vec![0, HOUR, 2 * HOUR])
    );
}

#[test]
fn the_timezone_settles_an_abbreviation() {
    let pacific = "timezone = 'America/Los_Angeles'";
    let cells = [
        "2026-11-01 01:30 PDT",
        "11/1/2026 1:30 AM PST",
        "2026-11-01 00:00 PST",
    ];
    assert_eq!(
        seconds("2026-11-01", pacific, &cells),
        Ok(vec![5400, 9000, HOUR])
    );
    assert_refused(
        seconds("2026-11-01", "", &cells[..1]),
        "table.csv:2",
        "set `timezone`",
    );
    assert_refused(
        seconds("2026-11-01", PARIS, &cells[..1]),
        "table.csv:2",
        "is in PDT, which the timezone Europe/Paris does not use",
    );
}

#[test]
fn a_clock_without_a_zone_agrees_with_one_whose_wall_clock_it_shares() {
    let clock = |start, seconds, zone| Clock::new(start, seconds, zone).unwrap();
    let paris = clock(1_782_000_000, 900, "Europe/Paris");
    assert_eq!(paris.advanced(4).slot_label(1), "2026-06-21 03:15+02:00");
    assert!(paris.agrees_with(&clock(1_782_000_000, 900, "+00:00")));
    assert!(paris.agrees_with(&clock(1_782_000_000 + 2 * HOUR, 900, "")));
    assert!(!paris.agrees_with(&clock(1_782_000_000, 900, "")));
    assert!(!paris.agrees_with(&clock(1_782_000_000, 600, "Europe/Paris")));
}

#[test]
fn an_offset_change_counts_only_within_the_slots() {
    // 2026-03-29 00:00 in Paris, where the clocks go forward at 02:00.
    let paris = Clock::new(1_774_738_800, 3600, "Europe/Paris").unwrap();
    assert_eq!(paris.offset_change(2), None);
    assert_eq!(paris.offset_change(3), Some(2 * HOUR));
    assert_eq!(paris.advanced(2).offset_change(24), None);
}
