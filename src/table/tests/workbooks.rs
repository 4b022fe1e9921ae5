use super::*;
use crate::table::{Columns, read_runs};

/// Four small sheets: `Runs`, `Dates`, `Formula` and `Corner`.
const WORKBOOK: &[u8] = include_bytes!("sheets.xlsx");

fn runs(bytes: &[u8], sheet: &str) -> Result<Vec<f64>> {
    let columns =
        if sheet.is_empty() { Columns::default() } else { Columns::default().sheet(sheet) };
    Ok(read_runs(file(bytes).path(), "t", &strings(&["h"]), &columns)?.values)
}

#[test]
fn a_sheet_with_a_title_a_margin_and_numbers_as_text() {
    let expected = [1.234, 2.0, f64::NAN, 1e-300, f64::NAN, 0.5, -0.25, 4.5];
    assert_values(&runs(WORKBOOK, "runs").unwrap(), &expected);
}

#[test]
fn doubtful_workbooks_are_refused() {
    assert_refused(runs(WORKBOOK, ""), "several sheets");
    assert_refused(runs(WORKBOOK, "Other"), "no sheet `Other`");
    assert_refused(runs(WORKBOOK, "Dates"), "row 3, column 2 (`h`): `(a date or time)`");
    assert_refused(runs(WORKBOOK, "Formula"), "row 3, column 1 (`t`): `(a formula");
    assert_refused(runs(WORKBOOK, "Corner"), "passes the limit");
    assert_refused(runs(&WORKBOOK[..WORKBOOK.len() / 2], "Runs"), "not a readable xlsx");
}

#[test]
fn unpacking_is_bounded_by_the_declared_size() {
    let declaring = |size: u32| {
        let mut bytes = WORKBOOK.to_vec();
        let name = b"xl/worksheets/sheet1.xml";
        let entry = bytes.windows(name.len()).rposition(|window| window == name).unwrap() - 46;
        bytes[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        runs(&bytes, "Runs")
    };
    assert_refused(declaring(1 << 30), "unpacks to 1024 MiB");
    assert_refused(declaring(10), "not a readable xlsx");
}
