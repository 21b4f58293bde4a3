use shadowprice_input::{Column, Table};

use crate::{assert_refused, utf16, with_files};

const CLEAN: &str = "name,max_kw\nMüller,1.5\nb,2000\n";

pub fn read(keys: &str, table: impl AsRef<[u8]>) -> Result<Vec<(String, f64)>, String> {
    with_files(format!("file = 'table.csv'\n{keys}"), table, |model| {
        let columns = [
            Column::text("name"),
            Column::number("max_kw"),
            Column::optional("sense"),
        ];
        let mut rows = Vec::new();
        Table::open(model, "file", &columns)?.for_each_row(|row| {
            rows.push((row.text(0)?.to_owned(), row.number(1)?));
            Ok(())
        })?;
        Ok(rows)
    })
}

fn numbers(keys: &str, separator: char, cells: &[&str]) -> Result<Vec<f64>, String> {
    let rows: String = cells
        .iter()
        .map(|cell| format!("a{separator}{cell}\n"))
        .collect();
    Ok(read(keys, format!("name{separator}max_kw\n{rows}"))?
        .iter()
        .map(|row| row.1)
        .collect())
}

#[test]
fn every_way_of_saving_a_table_reads_the_same() {
    let marked = format!("\u{feff}{CLEAN}");
    let encodings = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(
            &marked.replace(',', "\t").replace('\n', "\r\n"),
            u16::to_le_bytes,
        ),
        b"name,max_kw\nM\xfcller,1.5\nb,2000\n\x1a".to_vec(),
        b"name,max_kw,note\nM\xfcller,1.5,\xc3\xa9\nb,2000,\x80\n".to_vec(),
    ];
    let layouts = [
        CLEAN,
        &marked,
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        CLEAN.trim_end(),
        "name;max_kw\nMüller;1,5\nb;2.000\n",
        "name|max_kw\nMüller|1.5\nb|2 000\n",
        "name,max_kw\nMüller,\"1,5\"\nb,2E+03\n",
        "\"name\", \"max_kw\"\n\"Müller\", \"1.5\"\n b ,2000.0\n",
        " Max (kW) ,Note,NAME\n1.5,\"one,\ntwo\",Müller\n2000,,b\n",
        "name,\"Max\nkW\"\nMüller,1.5\nb,2000\n",
        "sep=;\nFleet, by name\n\nExported;today\nname;max_kw;\nMüller;1.5;\n;;\n  \nb;2'000;\n\n",
        "name,max_kw\nMüller,1.5,\nb,2000\n",
    ];
    let expected = vec![("Müller".to_owned(), 1.5), ("b".to_owned(), 2000.0)];
    for bytes in encodings.into_iter().chain(layouts.map(Vec::from)) {
        assert_eq!(
            read("", &bytes),
            Ok(expected.clone()),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn an_ambiguous_number_is_settled_by_other_rows_or_by_the_key() {
    assert_eq!(
        numbers("", ';', &["1,234", "0,125"]),
        Ok(vec![1.234, 0.125])
    );
    assert_eq!(numbers("", ';', &["1,234", "2.5"]), Ok(vec![1234.0, 2.5]));
    assert_eq!(
        numbers("", '\t', &["1.234", "1.000.000"]),
        Ok(vec![1234.0, 1e6])
    );
    assert_eq!(numbers("", ',', &["1.234", "\"7\""]), Ok(vec![1.234, 7.0]));
    assert_eq!(
        numbers("", ',', &["\"1,234\"", "\"12,34,567.5\""]),
        Ok(vec![1234.0, 1234567.5])
    );
    assert_eq!(
        numbers("decimal = ','", ';', &["1,234", "−1.234"]),
        Ok(vec![1.234, -1234.0])
    );
    assert_eq!(numbers("decimal = '.'", ';', &["1,234"]), Ok(vec![1234.0]));
}

#[test]
fn an_ambiguous_number_that_nothing_settles_is_refused_with_the_key() {
    let key = "set decimal = \".\" or decimal = \",\" in model.toml";
    assert_refused(numbers("", ';', &["7", "1,234"]), "table.csv:3", key);
    assert_refused(numbers("", ';', &["1.234"]), "table.csv:2", "1.234 or 1234");
    assert_refused(numbers("", ',', &["\"1,234\""]), "table.csv:2", key);
    assert_refused(
        numbers("", ';', &["1,5", "2.5", "1,234"]),
        "table.csv:4",
        key,
    );
    assert_refused(
        numbers("decimal = ','", ';', &["2.5"]),
        "table.csv:2",
        "`decimal`",
    );
}

#[test]
fn a_cell_that_is_not_a_finite_number_is_refused() {
    for cell in [
        "NaN", "inf", "1e400", "1e31", "n/a", "#DIV/0!", "5 kW", "1,2,3", "1 5", "--1", "-", "5%",
    ] {
        assert_refused(
            numbers("", ';', &[cell]),
            "table.csv:2",
            &format!("not `{cell}`"),
        );
    }
    assert_refused(numbers("", ';', &[""]), "table.csv:2", "`max_kw` is empty");
}

#[test]
fn errors_count_blank_lines_and_lines_inside_cells() {
    for ending in ["\n", "\r\n", "\r"] {
        let table = "Title\n\nname,max_kw\n\"a\nb\",1\n\n\nc,x\n".replace('\n', ending);
        assert_refused(read("", table), "table.csv:8", "not `x`");
    }
}

#[test]
fn rows_whose_cells_slid_or_merged_are_refused() {
    assert_refused(
        read("", "name,max_kw\na,1,5\n"),
        "table.csv:2",
        "3 cells and the header 2",
    );
    assert_refused(
        read("", "name,max_kw,note\na,2,\nb,1,5,\n"),
        "table.csv:3",
        "4 cells",
    );
    assert_refused(
        read("", "name,max_kw,note\na,1,\"5 inch\nb,2,\n"),
        "table.csv:2",
        "a quote opens",
    );
}

#[test]
fn a_wrong_header_is_explained() {
    assert_refused(
        read("", "Title\nname;max_kwh\n"),
        "table.csv:2",
        "no column `max_kw` (is it `max_kwh`?)",
    );
    assert_refused(
        read("", "name,max_kw,Max kW\n"),
        "table.csv:1",
        "two columns are named `max_kw`",
    );
    assert_refused(
        read("", "name,max_kw,sence\n"),
        "table.csv:1",
        "did you mean `sense`?",
    );
    assert_refused(
        read("", "a,1\n"),
        "table.csv:1",
        "must name the columns name, max_kw",
    );
    assert_refused(read("", ""), "table.csv:1", "the file is empty");
}

#[test]
fn a_header_alone_is_an_empty_table() {
    assert_eq!(read("", "name,max_kw"), Ok(vec![]));
}

#[test]
fn what_is_not_text_in_a_known_encoding_is_refused() {
    assert_refused(
        read("", b"PK\x03\x04..."),
        "table.csv",
        "save the sheet as CSV",
    );
    // Windows-1251, GBK and Shift JIS.
    for name in [
        &b"\xcc\xee\xf1\xea\xe2\xe0"[..],
        b"\xb1\xb1\xbe\xa9",
        b"\x83o\x83X",
    ] {
        let table = [b"name,max_kw\n", name, b",1\n"].concat();
        assert_refused(read("", table), "table.csv:2", "save the file as UTF-8");
    }
}
