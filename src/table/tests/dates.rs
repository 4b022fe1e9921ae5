use super::*;
use crate::table::{Order, read_all, spell_days};

fn days(cells: [&str; 2], dates: Option<Order>) -> Result<(String, Vec<f64>)> {
    let columns = Columns { dates, ..Columns::default() };
    let text = format!("when\n\"{}\"\n\"{}\"\n", cells[0], cells[1]);
    let read = read_all(file(text).path(), &columns)?;
    Ok((read.spellings[0].spell(&[0.0]).unwrap().concat(), read.numbers.values))
}

#[test]
fn every_spelling_gives_the_same_days() {
    for cells in [
        ["2024-03-01", "2024-02-28"],
        ["2024/3/1", "2024/2/28"],
        ["01.03.2024", "28.02.2024"],
        ["1/3/24", "28/2/24"],
        ["03/01/2024", "02/28/2024"],
        ["1-Mar-2024", "28-FEB-24"],
        ["March 1st, 2024", "Feb 28, 2024"],
        ["1 March 2024", "28 February 2024"],
        ["2024年3月1日", "2024年2月28日"],
        ["2024-03-01T00:00:00.000Z", "2024-02-28 00:00"],
        ["2024-03-01T01:30:00+01:30", "2024-02-27 19:00:00-0500"],
        ["20240301T000000Z", "20240228_000000"],
        ["Fri Mar  1 00:00:00 2024", "Wed Feb 28 01:00:00 CET 2024"],
        ["Fri, 01 Mar 2024 00:00:00 GMT", "2024-02-28 02:00 UTC+2"],
        ["2024-03", "2024-02-28T01:00+01:00[Europe/Berlin]"],
        ["3/1/2024 12:00 AM", "2/28/2024 12:00:00 am"],
    ] {
        assert_eq!(days(cells, None), Ok(("2024-02-28".into(), vec![2.0, 0.0])), "{cells:?}");
    }
    assert_eq!(days(["6:00 PM", "06:00:00"], None), Ok(("06:00:00".into(), vec![0.5, 0.0])));
}

#[test]
fn every_spelling_gives_the_same_duration() {
    for cells in [
        ["1 days 06:00:00", "0 days 06:00:00"],
        ["1 day, 6:00:00", "6:00:00"],
        ["P1DT6H", "PT360M"],
        ["1-06:00:00", "06:00:00"],
        ["1.06:00:00", "06:00:00"],
        ["1d 6h", "5h 60m"],
        ["30 hours", "21600 s"],
        ["30:00:00", "06:00"],
    ] {
        assert_eq!(days(cells, None), Ok(("06:00:00".into(), vec![1.0, 0.0])), "{cells:?}");
    }
    for earlier in ["-1 days +18:00:00", "-06:00:00", "-PT6H"] {
        assert_eq!(days(["PT6H", earlier], None), Ok(("-06:00:00".into(), vec![0.5, 0.0])));
    }
    assert_eq!(days(["01/21  24:00:00", "01/21  12:00:00"], None).unwrap().1, [0.5, 0.0]);
    assert_refused(days(["5 m", "6 m"], None), "no rows of numbers");
}

#[test]
fn an_ambiguous_order_needs_the_option() {
    let cells = ["01/02/2024", "01/03/2024"];
    assert_refused(
        days(cells, None),
        "line 2, column 1 (`when`): the date `01/02/2024` is ambiguous",
    );
    assert_eq!(days(cells, Some(Order::Dmy)).unwrap().1, [0.0, 29.0]);
    assert_eq!(days(cells, Some(Order::Mdy)).unwrap().1, [0.0, 1.0]);
    for other in ["02/28/2024", "30/02/2024", "12:00", "45350"] {
        assert_refused(days(["28/02/2024", other], None), "line 3, column 1");
    }
}

#[test]
fn days_are_spelled_back() {
    assert_eq!(spell_days("2023-12-31", &[0.0, 60.0]).unwrap(), ["2023-12-31", "2024-02-29"]);
    assert_eq!(
        spell_days("2023-12-31", &[-1.0, 0.75]).unwrap(),
        ["2023-12-30T00:00:00", "2023-12-31T18:00:00"]
    );
    assert_eq!(spell_days("22:00:00", &[0.125]).unwrap(), ["25:00:00"]);
}

#[test]
fn a_faulty_first_row_beside_dates_or_words_is_no_header() {
    for text in [
        "y,when\n#DIV/0!,2024-03-01\n2.5,2024-03-02\n3.5,2024-03-04\n",
        "y,alloy\nunknown,steel\n2.5,brass\n3.5,steel\n",
        "y,alloy\nabout 1.5,zinc\n2.5,brass\n3.5,steel\n",
    ] {
        assert_refused(read_all(file(text).path(), &Columns::default()), "line 2, column 1 (`y`)");
    }
}
