//! Whatever the input, a reader gives sound values or an error that names a file.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{tables, times, with_files};

/// Random strings of `pieces`, which get much further into a reader than random bytes.
fn jumble(pieces: &'static str, most: usize) -> impl Strategy<Value = String> {
    vec(select(pieces.split('¦').collect::<Vec<_>>()), 0..most).prop_map(|pieces| pieces.concat())
}

fn names_a_file(message: &str) -> bool {
    (message.starts_with("table.csv") || message.starts_with("model.toml"))
        && !message.contains('\n')
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_table(text in jumble("name,max_kw\n¦name;max_kw\r¦a,1\n¦,¦;¦\"¦\n¦\r¦1¦234¦.¦e¦9999¦-¦é¦ ¦\0¦\u{feff}", 24), bytes in vec(any::<u8>(), 0..6)) {
        for file in [text.as_bytes(), &[text.as_bytes(), &bytes].concat(), &[&[0xff, 0xfe], text.as_bytes()].concat()] {
            match tables::read("", file) {
                Ok(rows) => prop_assert!(rows.iter().all(|(name, number)| !name.is_empty() && number.is_finite())),
                Err(message) => prop_assert!(names_a_file(&message), "{message}"),
            }
        }
    }

    #[test]
    fn any_time(date in jumble("2026-06-21¦9999-12-31¦0000-01-01¦3/4/26¦46194¦Jun¦4294967295¦-¦é", 3), time in jumble(" ¦T¦24:00¦23:59¦12¦4294967295¦:¦.¦PM¦Z¦+14¦-9999¦é", 6)) {
        let text = date + &time;
        for keys in ["", "timezone = 'Pacific/Auckland'"] {
            if let Err(message) = times::seconds("2026-06-21", keys, &[&text]) {
                prop_assert!(names_a_file(&message), "{message}");
            }
            if let Ok(since_itself) = times::seconds(&text, keys, &[&text]) {
                prop_assert_eq!(since_itself, [0]);
            }
        }
    }

    #[test]
    fn any_toml(text in jumble("a¦format¦ = ¦1¦.¦0x¦99999999999999999999¦e9¦nan¦[¦]¦{¦}¦,¦\"¦'¦\\¦\n¦#¦é¦2026-06-21", 16)) {
        if let Err(message) = with_files(text, "", |model| model.require("a")?.whole(0..=9)) {
            prop_assert!(names_a_file(&message), "{message}");
        }
    }
}

#[test]
fn nesting_without_end_is_refused() {
    for text in [
        format!("a = {}", "[".repeat(100_000)),
        format!("{}a = 1", "a.".repeat(100_000)),
    ] {
        assert!(names_a_file(&with_files(text, "", |_| Ok(())).unwrap_err()));
    }
}
