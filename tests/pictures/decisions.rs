//! The plots that answer a question, and PDF.

use fbc::nalgebra::DMatrix;
use fbc::{MatchOptions, Quantities};

use crate::{GLOBAL, count, plot, texts};

#[test]
fn each_is_labelled_with_the_users_names() {
    let at = DMatrix::from_fn(9, 1, |i, _| i as f64 / 8.0);
    let slow = Quantities::default()
        .with("slow", "time > 11")
        .unwrap()
        .condition("height", "uniform(0, 1)")
        .unwrap();
    for (plot, labels) in [
        (plot(&GLOBAL, "prediction").at(at, None), &["height", "time", "reality"][..]),
        (plot(&GLOBAL, "quantity").quantities(slow), &["conditions", "surrogate"]),
        (plot(&GLOBAL, "sensitivity"), &["height", "gravity"]),
        (
            plot(&GLOBAL, "compare").compare(&[("drag", &GLOBAL), ("no drag", &GLOBAL)]),
            &["drag", "no drag"],
        ),
        (
            plot(&GLOBAL, "match").matching(MatchOptions::default().tolerance("time", 0.1)),
            &["gravity"],
        ),
    ] {
        labels.iter().for_each(|label| {
            assert!(count(&plot, label) > 0, "{label}: {:?}", texts(&plot.svg().unwrap()))
        });
    }
}

#[test]
fn a_pdf_is_one_page_of_paths_with_a_sound_table_of_objects() {
    let bytes = plot(&GLOBAL, "fits").pdf().unwrap();
    let text: String =
        bytes.iter().map(|&byte| if byte.is_ascii() { char::from(byte) } else { '?' }).collect();
    assert!(
        text.starts_with("%PDF-")
            && text.contains("/Count 1")
            && !text.contains("/Image")
            && !text.contains("/Font")
    );
    let start: usize = text
        .rsplit("startxref")
        .next()
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap();
    let entries: Vec<&str> =
        text[start..].lines().skip(3).take_while(|line| *line != "trailer").collect();
    assert!(entries.len() >= 4 && bytes.len() > 5000, "{entries:?}");
    for (number, entry) in (1..).zip(entries) {
        assert!(
            text[entry[..10].parse::<usize>().unwrap()..].starts_with(&format!("{number} 0 obj"))
        );
    }
}
