//! Observations that are means or totals over periods.

use crate::{DATA, Desk, PLAIN, assert_agree, column, header, moments, rows, table};

/// The days before each month of 2021, and before 2022.
const MONTHS: [f64; 13] = [0., 31., 59., 90., 120., 151., 181., 212., 243., 273., 304., 334., 365.];

/// Runs of `power = k · (10 + t² / 10⁴)` at every fifth day `t`, which are spelled so under this name.
fn study(index: &str, spell: impl Fn(usize) -> String) -> Desk {
    let desk = Desk::empty();
    let point = |row: usize| {
        let (k, day) = (1.0 + (row / 74) as f64 / 9.0, 5 * (row % 74));
        format!("{},{},{k}", spell(day), k * (10.0 + (day * day) as f64 / 1e4))
    };
    desk.write("sim.csv", table(&format!("{index},power,k"), 740, point));
    desk.write("flat.toml", "[calibration]\nk = { dist = 'uniform', lower = 1, upper = 2 }");
    desk
}

fn date(day: usize) -> String {
    let month = MONTHS.partition_point(|&start| start <= day as f64) - 1;
    format!("{}-{:02}-{:02}", 2021 + month / 12, month % 12 + 1, day + 1 - MONTHS[month] as usize)
}

/// The integral over a month, where `k` is 1.
fn total(month: usize) -> f64 {
    let integral = |t: f64| 10.0 * t + t.powi(3) / 3e4;
    integral(MONTHS[month + 1]) - integral(MONTHS[month])
}

#[test]
fn monthly_totals_give_the_posterior_of_the_integrals() {
    let (desk, seen) =
        (study("date", date), |month: usize| 1.4 * total(month) + [12.0, -9.0, 3.0][month % 3]);
    desk.write(
        "field.csv",
        table("month,power", 12, |month| format!("2021-{:02},{}", month + 1, seen(month))),
    );
    let said = desk.ok(&format!("calibrate {DATA} --index date --window month --total power --noise-sd 10 --config flat.toml {PLAIN} --out fit"));
    assert!(
        said.out.contains("12 observations with gaussian noise, each a total over a window"),
        "{}",
        said.out
    );
    let exact = moments((1.0, 2.0), |k| {
        (0..12).map(|month| -0.5 * ((seen(month) - k * total(month)) / 10.0).powi(2)).sum()
    });
    assert_agree(desk.estimate("fit", "k"), exact);

    desk.write("at.csv", "month\n2021-02\n2021-12\n");
    let predicted = desk.ok("predict fit --at at.csv").out;
    assert_eq!(header(&predicted), "date,month,response,pred,se,lwr,upr");
    for (row, (name, month)) in rows(&predicted).iter().zip([("2021-02", 1), ("2021-12", 11)]) {
        assert!(
            row["month"] == name
                && (row["pred"].parse::<f64>().unwrap() - exact.0 * total(month)).abs() < 2.0,
            "{predicted}"
        );
    }
    for line in ["validate fit", "validate fit --against field.csv"] {
        let found = desk.ok(line).out;
        assert_eq!(rows(&found)[11]["month"], "2021-12");
        assert!(
            column(&found, "pred")
                .iter()
                .enumerate()
                .all(|(month, pred)| (pred - 1.4 * total(month)).abs() < 5.0),
            "{found}"
        );
    }
    desk.write("new.csv", "date,power\n2021-03-01,15\n");
    desk.refused(
        "validate fit --against new.csv",
        "new.csv, line 2: `power` is a total, and has no window",
    );
}

/// The windows that a fit has of this field.
fn windows(desk: &Desk, field: &str, flags: &str) -> Vec<String> {
    desk.write("field.csv", field);
    desk.ok(&format!(
        "optimize {DATA} --discrepancy none --noise-sd 1 --starts 1 --out fit --force {flags}"
    ));
    Vec::from_iter(
        rows(&desk.read("fit/data_field.csv"))
            .iter()
            .map(|row| format!("{}-{}", row["from__"], row["to__"])),
    )
}

#[test]
fn windows_are_months_days_dates_or_numbers_in_any_unit() {
    let desk = study("date", date);
    for (field, flags, expected) in [
        ("date,power\n2021-02,15\n2021-12,30\n", "--window date", ["31-59", "334-365"]),
        (
            "month,power\n2021-02-01,15\n2021-12-01,30\n",
            "--index date --window month",
            ["31-59", "334-365"],
        ),
        (
            "day,power\n2021-02-01,15\n2021-02-02,15\n",
            "--index date --window day",
            ["31-32", "32-33"],
        ),
        (
            "a,b,power\n2021-01,2021-03,15\n2021-04,2021-04,16\n",
            "--index date --window a,b",
            ["0-90", "90-120"],
        ),
        (
            "a,b,date,power\n2021-01-11,2021-01-21T12:00,,15\n,,2021-05-01,16\n",
            "--index date --window a,b",
            ["10-20.5", "NA-NA"],
        ),
        (
            "month,power\n2021-02,15\n2022-01,30\n",
            "--index date --window month --clip",
            ["31-59", "NA-NA"],
        ),
        (
            "month,variable,value\n2021-02,power,15\n2021-03,power,15\n",
            "--index date --window month",
            ["31-59", "59-90"],
        ),
    ] {
        assert_eq!(windows(&desk, field, flags), expected, "{field}");
    }
    let desk = study("t (d)", |day| day.to_string());
    assert_eq!(
        windows(&desk, "from (h),to (h),power\n24,72,15\n0,240,15\n", "--index t --window from,to"),
        ["1-3", "0-10"]
    );
    desk.write("at.csv", "from (min),to (min)\n1440,2880\n");
    let predicted = desk.ok("predict fit --at at.csv").out;
    assert_eq!((column(&predicted, "from"), column(&predicted, "to")), (vec![1.0], vec![2.0]));

    desk.write(
        "sim.csv",
        table("power@0,power@5,power@10,k", 6, |run| {
            format!("{run},{},{},{run}", run + 1, 3 * run)
        }),
    );
    assert_eq!(
        windows(&desk, "power,from,to\n2.5,0,5\n4.5,5,10\n", "--window from,to"),
        ["0-5", "5-10"]
    );
}

#[test]
fn a_window_that_the_runs_cannot_give_is_refused_by_line() {
    let desk = study("t", |day| day.to_string());
    for (row, flags, words) in [
        (
            "300,400,,15",
            "--window a,b",
            "field.csv, line 3: `power` is observed over the window from 300 to 400, outside",
        ),
        (
            "9,3,,15",
            "--window a,b",
            "field.csv, line 3, column 2 (`b`): a window must end after it starts",
        ),
        (
            "9,,,15",
            "--window a,b",
            "field.csv, line 3, column 2 (`b`): a window needs both its ends",
        ),
        (
            ",,7,15",
            "--window a,b --total power",
            "field.csv, line 3: `power` is a total, and has no window",
        ),
        (
            "3,9,,15",
            "--window a --ignore b",
            "field.csv, line 2, column 1 (`a`): one column of windows must hold months",
        ),
        ("3,9,,15", "--window a,c", "no column `c`"),
    ] {
        desk.write("field.csv", format!("a,b,t,power\n0,10,,14\n{row}\n"));
        desk.refused(&format!("calibrate {DATA} --index t --out fit {flags}"), words);
    }
    desk.write("field.csv", "t,power\n1,14\n");
    desk.refused(
        &format!("calibrate {DATA} --index t --out fit --total power"),
        "--total needs --window",
    );
    desk.write("sim.csv", "power,k\n1,1\n2,2\n3,3\n");
    desk.write("field.csv", "power,a,b\n1,0,1\n");
    desk.refused(&format!("calibrate {DATA} --window a,b --out fit"), "--window needs a curve");
}
