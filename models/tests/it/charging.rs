use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::central::{Central, Row, Variable};
use crate::support::{Files, assert_close, floor, outcome, usage, value};

const HEADER: &str = "id,arrival,departure,energy_kwh,max_kw\n";
/// Of half an hour.
const SLOTS: usize = 12;

fn fleet(start: &str, keys: &str, rows: &str) -> Files {
    let model = format!(
        "kind = 'charging'\nresource = 'grid'\nsessions = 'table.csv'\nstart = '{start}'\n{keys}"
    );
    Files::new(&model, &format!("{HEADER}{rows}"))
}

/// Hourly slots from 22:00, with no tariff.
fn night(keys: &str, rows: &str) -> Files {
    fleet(
        "2026-06-01 22:00",
        &format!("slot_minutes = 60\n{keys}"),
        rows,
    )
}

/// Minutes of arrival and departure, energy and power.
type Session = (usize, usize, f64, f64);

fn random_sessions(random: &mut StdRng, count: usize) -> Vec<Session> {
    let session = |_| {
        let arrival = random.random_range(0..SLOTS * 30);
        let departure = random.random_range(arrival + 1..=SLOTS * 30);
        let kw = [3.7, 11.0, 50.0][random.random_range(0..3)];
        let fullness = random.random_range(-0.1..1.1_f64).clamp(0.0, 1.0);
        (
            arrival,
            departure,
            fullness * kw * (departure - arrival) as f64 / 60.0,
            kw,
        )
    };
    (0..count).map(session).collect()
}

fn morning(sessions: &[Session], keys: &str) -> Files {
    let time = |minutes: usize| format!("2026-06-01 {:02}:{:02}", minutes / 60, minutes % 60);
    let row = |(id, &(from, until, energy, kw)): (usize, &Session)| {
        format!("{id},{},{},{energy},{kw}\n", time(from), time(until))
    };
    fleet(
        "2026-06-01",
        &format!("slot_minutes = 30\n{keys}"),
        &sessions.iter().enumerate().map(row).collect::<String>(),
    )
}

#[test]
fn offers_and_least_usage_match_a_central_solve_at_any_prices() {
    let mut random = StdRng::seed_from_u64(1);
    for case in 0..120 {
        let sessions = random_sessions(&mut random, 8);
        let wear = [0.0, 0.002, 0.3][case % 3];
        // Few distinct values, so that slots tie.
        let mut draw = || {
            (0..SLOTS)
                .map(|_| f64::from(random.random_range(-2..4)) / 10.0)
                .collect::<Vec<_>>()
        };
        let (tariff, prices) = (draw(), draw());
        let mut central = Central::default();
        for &(from, until, energy, kw) in &sessions {
            let terms = (0..SLOTS)
                .map(|slot| (central.variables.len() + slot, 0.5))
                .collect();
            central.rows.push(Row {
                terms,
                min: energy,
                max: energy,
            });
            central.variables.extend((0..SLOTS).map(|slot| {
                let minutes = until
                    .min(slot * 30 + 30)
                    .saturating_sub(from.max(slot * 30));
                Variable {
                    min: 0.0,
                    max: kw * minutes as f64 / 30.0,
                    cost: 0.5 * tariff[slot] + prices[slot],
                    quadratic: 0.5 * wear,
                }
            }));
        }
        let files = morning(
            &sessions,
            &format!(
                "tariff = {tariff:?}\nwear = {wear}\nparts = {}",
                1 + case % 4
            ),
        );
        let offers = files.agent(SLOTS).respond(&prices).unwrap();
        assert_close(
            value(&offers, &prices),
            central.optimum().unwrap(),
            1e-6,
            case,
        );

        for (variable, price) in central.variables.iter_mut().zip(prices.iter().cycle()) {
            (variable.cost, variable.quadratic) = (*price, 0.0);
        }
        let least = files.agent(SLOTS).least_usage(&prices).unwrap();
        assert_close(
            floor(&least, &prices),
            central.optimum().unwrap(),
            1e-6,
            case,
        );
    }
}

#[test]
fn huge_prices_cost_no_vehicle_its_energy() {
    let mut random = StdRng::seed_from_u64(2);
    for case in 0..60 {
        let sessions = random_sessions(&mut random, 5);
        let files = morning(
            &sessions,
            ["wear = 0.01", "wear = 1e-25", "wear = 0"][case % 3],
        );
        let prices: Vec<_> = (0..SLOTS)
            .map(|_| [0.0, 0.1, 1e14, 1e14 + 0.25, -1e40][random.random_range(0..5)])
            .collect();
        let energy = usage(&files.agent(SLOTS).respond(&prices).unwrap(), SLOTS)
            .iter()
            .sum::<f64>()
            / 2.0;
        assert_close(
            energy,
            sessions.iter().map(|session| session.2).sum(),
            1e-12,
            case,
        );
    }
}

#[test]
fn a_fleet_large_enough_for_threads_uses_the_same_in_any_number_of_parts() {
    let sessions = random_sessions(&mut StdRng::seed_from_u64(3), 5000);
    let prices: Vec<_> = (0..SLOTS).map(|slot| (slot * 5 % 7) as f64).collect();
    // A vehicle that is a part by itself is planned as in the test against the central solve.
    let [alone, whole, split] = ["parts = 5000", "parts = 1", ""].map(|keys| {
        morning(&sessions, keys)
            .agent(SLOTS)
            .respond(&prices)
            .unwrap()
    });
    assert_eq!((whole.len(), split.len() > 1), (1, true));
    for offers in [whole, split] {
        let pairs = usage(&offers, SLOTS).into_iter().zip(usage(&alone, SLOTS));
        for (slot, (a, b)) in pairs.enumerate() {
            assert_close(a, b, 1e-12, slot);
        }
    }
}

#[test]
fn vehicles_with_like_stays_share_a_part() {
    let sessions = [
        (0, 30, 1.0, 9.0),
        (300, 330, 1.0, 9.0),
        (0, 30, 1.0, 9.0),
        (300, 330, 1.0, 9.0),
    ];
    let offers = morning(&sessions, "parts = 2")
        .agent(SLOTS)
        .respond(&[0.0; SLOTS])
        .unwrap();
    let used: Vec<Vec<_>> = offers.iter().map(|offer| offer.usage().collect()).collect();
    assert_eq!(used, [[(0, 4.0)], [(10, 4.0)]]);
}

#[test]
fn the_plan_blends_rounds_across_midnight_in_the_order_of_the_table() {
    let files = night(
        "",
        "=late,2026-06-01 23:30,2026-06-02 02:00,5,4\nfull,2026-06-01 22:00,2026-06-01 23:00,0,4\nearly,2026-06-01 22:00,2026-06-02 00:00,2,4\n",
    );
    let plan = files.plan(4, &[(0.75, &[0.0; 4]), (0.25, &[3.0, 2.0, 1.0, 0.0])]);
    let expected = "id,slot,start,kw\n'=late,1,2026-06-01 23:00,1.5\n'=late,2,2026-06-02 00:00,2.5\n'=late,3,2026-06-02 01:00,1\n\
                    early,0,2026-06-01 22:00,1.5\nearly,1,2026-06-01 23:00,0.5\n";
    assert_eq!(plan, expected);
}

#[test]
fn the_repeated_hour_of_a_clock_change_is_two_slots() {
    let files = fleet(
        "2026-10-25 01:00",
        "slot_minutes = 60\ntimezone = 'Europe/Berlin'",
        "a,2026-10-25 01:00,2026-10-25 03:00,3,1\n",
    );
    let expected = "id,slot,start,kw\na,0,2026-10-25 01:00+02:00,1\na,1,2026-10-25 02:00+02:00,1\na,2,2026-10-25 02:00+01:00,1\n";
    assert_eq!(files.plan(4, &[(1.0, &[0.0; 4])]), expected);
}

#[test]
fn a_stay_beyond_the_horizon_gets_all_its_energy_within_it() {
    let stay = |energy| {
        night(
            "",
            &format!("a,2026-06-01 20:00,2026-06-02 07:00,{energy},4\n"),
        )
    };
    assert_eq!(
        usage(&stay(6).agent(2).respond(&[1.0, 0.0]).unwrap(), 2),
        [2.0, 4.0]
    );
    stay(9).assert_refused(
        2,
        "table.csv:2",
        "at most 8 between 2026-06-01 22:00 and 2026-06-02 00:00; the horizon ends at",
    );
}

#[test]
fn a_share_that_is_not_its_own_leaves_no_plan_file() {
    let files = night("", "a,2026-06-01 22:00,2026-06-02 00:00,2,4\n");
    files.plan(2, &[(1.0, &[0.0, 0.0])]);
    let mut agent = files.agent(2);
    let mut result = outcome(&mut agent, &[(1.0, &[0.0, 0.0])]);
    result.shares[0].usage = vec![(1, 2.0)];
    assert!(
        agent
            .finish(&result)
            .unwrap_err()
            .to_string()
            .contains("does not match the share")
    );
    assert!(!files.path("plan.csv").exists());
}

#[test]
fn bad_sessions_and_settings_name_their_line_and_cause() {
    let stay = "2026-06-01 22:00,2026-06-02 01:00";
    let rows = [
        (
            format!("a,{stay},1,1\nb,{stay},40,6.6"),
            3,
            "b needs 40 kWh but can take at most 19.8 between",
        ),
        (
            format!("a,{stay},1,1\na,{stay},1,1"),
            3,
            "duplicate id `a`, first used on line 2",
        ),
        (
            format!("a,{stay},-1,1"),
            2,
            "`energy_kwh` must be zero or more",
        ),
        (format!("a,{stay},1,0"), 2, "at most 0 between"),
        (
            "a,2026-06-01 23:00,2026-06-01 01:00,1,1".to_owned(),
            2,
            "before it arrives",
        ),
        (
            "a,2026-06-05 10:00,2026-06-05 12:00,1,1".to_owned(),
            2,
            "the horizon ends at 2026-06-02 02:00",
        ),
        (
            "a,2026-05-05 10:00,2026-05-05 12:00,1,1".to_owned(),
            2,
            "the horizon starts at 2026-06-01 22:00",
        ),
    ];
    for (rows, line, cause) in rows {
        night("", &rows).assert_refused(4, &format!("table.csv:{line}"), cause);
    }
    let keys = [
        (
            "tariff = [1, 2]",
            "lists 2 prices, but `grid` has 4 members",
        ),
        ("wear = -1", "zero or more"),
        ("tarif = 1", "did you mean `tariff`?"),
        ("parts = 0", "a whole number from 1"),
    ];
    for (keys, cause) in keys {
        night(keys, "").assert_refused(4, "model.toml:6", cause);
    }
    fleet("2026-06-01", "slot_minutes = 0", "").assert_refused(
        4,
        "model.toml:5",
        "`slot_minutes` must be above 0",
    );
}

#[test]
fn vehicles_of_one_stay_get_their_plans_though_a_slot_holds_next_to_nothing() {
    // Each needs an hour at full power, and a billionth more.
    let row = |id| format!("{id},2026-06-01 22:00,2026-06-02 01:00,{id}.000000001,{id}\n");
    let files = night("parts = 1", &(1..=8).map(row).collect::<String>());
    let prices = [2.0, 1.0, 3.0, 0.0];
    let used = usage(&files.agent(4).respond(&prices).unwrap(), 4);
    assert!((used[0] - 8e-9).abs() < 1e-13, "{used:?}");
    assert_eq!(used[1..], [36.0, 0.0, 0.0]);

    let rows = (1..=8).map(|id| format!("{id},1,2026-06-01 23:00,{id}\n"));
    let expected = format!("id,slot,start,kw\n{}", rows.collect::<String>());
    assert_eq!(files.plan(4, &[(1.0, &prices)]), expected);
}
