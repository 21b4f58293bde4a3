use std::collections::HashSet;
use std::{fs, io};

use shadowprice_input::{cell, file_stem, write_atomically, write_atomically_with};

#[test]
fn plain_names_are_their_own_file_stems() {
    for name in ["fleet-1", "at1.at", "Zürich_2", "東京"] {
        assert_eq!(file_stem(name), name);
    }
}

#[test]
fn awkward_names_get_distinct_stems_that_stay_in_their_folder() {
    let long = "/".repeat(200);
    let names = [
        "",
        ".",
        "..",
        "../x",
        "a/b",
        "a%2Fb",
        "a\\b",
        "a b",
        "-rf",
        "%",
        &long,
        &format!("{long}é"),
    ];
    let stems: HashSet<_> = names.map(file_stem).into();
    assert_eq!(stems.len(), names.len());
    for stem in stems {
        assert!(
            (1..=240).contains(&stem.len())
                && !stem.contains(['/', '\\'])
                && !stem.starts_with(['.', '-']),
            "{stem}"
        );
    }
}

#[test]
fn only_what_starts_like_a_formula_is_marked_as_text() {
    for formula in ["=1+1", "+1", "-1", "@A1", " =1", "\tx"] {
        assert_eq!(cell(formula), format!("'{formula}"));
    }
    assert_eq!(cell("car-1=2"), "car-1=2");
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_no_draft() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plans/a.csv");
    write_atomically(&path, b"old").unwrap();
    let failed = write_atomically_with(&path, |file| {
        file.write_all(b"new")
            .and(Err(io::ErrorKind::StorageFull.into()))
    });
    assert_eq!(failed.unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(
        fs::read_dir(folder.path().join("plans")).unwrap().count(),
        1
    );
}
