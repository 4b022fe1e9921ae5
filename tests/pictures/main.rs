//! Plots and the report, on generated data.
#![cfg(feature = "plot")]

mod browser;
mod decisions;
mod hard;
mod observations;
mod plots;
mod report;
mod responses;

use std::sync::LazyLock;

use fbc::nalgebra::DMatrix;
use fbc::{AdaptiveMetropolis, Data, Fit, KohModel, Model, OssKohModel, Plot, Settings};
use fbc::{maximin_latin_hypercube, on_site_design, simulate, stream};
use roxmltree::{Document, ParsingOptions};

const KINDS: [&str; 18] = [
    "density",
    "trace",
    "fits",
    "discrepancy",
    "pairs",
    "residuals",
    "validation",
    "profile",
    "surrogates",
    "optima",
    "basis",
    "runs",
    "prediction",
    "quantity",
    "sensitivity",
    "compare",
    "match",
    "groups",
];

/// Names of a response, an experimental input and a calibration input that look like markup.
const HOSTILE: [&str; 3] =
    ["</title><script>1</script>", "\"><img src=x> & 'h'", "</svg><i>é重\u{0}\u{1b}\u{ffff}"];

static GLOBAL: LazyLock<Fit> = LazyLock::new(|| sampled(&global(named(data(&line(), 1, 1.0)))));

static ON_SITE: LazyLock<Fit> = LazyLock::new(|| {
    let data = on_site_data(&line(), 2).with_names("time", &["height"], &["gravity", "drag"]);
    sampled(&OssKohModel::builder(data.unwrap()).build().unwrap())
});

fn simulator(x: &[f64], u: &[f64]) -> Option<f64> {
    let (x, u) = (x.iter().sum::<f64>(), u.iter().sum::<f64>());
    Some(10.0 + (1.0 + x) * u + (3.0 * x).sin())
}

/// Six sites along one input.
fn line() -> DMatrix<f64> {
    DMatrix::from_fn(6, 1, |i, _| i as f64 / 5.0)
}

/// Two observations at each site, made at calibration inputs of 0.5.
fn field(sites: &DMatrix<f64>, q: usize) -> DMatrix<f64> {
    DMatrix::from_fn(2 * sites.nrows(), 1 + sites.ncols(), |i, j| {
        let x: Vec<f64> = (0..sites.ncols()).map(|k| sites[(i / 2, k)]).collect();
        let noise = 0.05 * (7.0 * i as f64).cos();
        if j == 0 { simulator(&x, &vec![0.5; q]).unwrap() + noise } else { x[j - 1] }
    })
}

/// With one failed run, and the response multiplied by `scale`.
fn data(sites: &DMatrix<f64>, q: usize, scale: f64) -> Data {
    let ranges = vec![(0.0, 1.0); sites.ncols() + q];
    let design = maximin_latin_hypercube(&ranges, 16, &mut stream(1, 0)).unwrap();
    let mut tables = [simulate(&simulator, &design, sites.ncols()).unwrap(), field(sites, q)];
    tables.iter_mut().for_each(|table| table.column_mut(0).scale_mut(scale));
    let [mut sim, field] = tables;
    sim[(3, 0)] = f64::NAN;
    Data::new(sim, field).unwrap()
}

fn on_site_data(sites: &DMatrix<f64>, q: usize) -> Data {
    let design = on_site_design(sites, &vec![(0.0, 1.0); q], 12, 1).unwrap();
    Data::new(simulate(&simulator, &design, sites.ncols()).unwrap(), field(sites, q)).unwrap()
}

fn named(data: Data) -> Data {
    data.with_names("time", &["height"], &["gravity"]).unwrap()
}

fn global(data: Data) -> Model {
    KohModel::builder(data).build().unwrap().into()
}

fn brief() -> Settings {
    Settings::default().chains(2).warmup(200).iterations(60).starts(4)
}

fn sampled(model: &Model) -> Fit {
    model.calibrate(&AdaptiveMetropolis::default(), &brief()).unwrap()
}

fn hostile_fit() -> Fit {
    let [response, x, u] = HOSTILE;
    sampled(&global(data(&line(), 1, 1.0).with_names(response, &[x], &[u]).unwrap()))
}

fn plot<'a>(fit: &'a Fit, kind: &str) -> Plot<'a> {
    Plot::new(fit, kind.parse().unwrap())
}

/// The words of a picture or a page, after checking that it is well formed, has only finite
/// coordinates, and can neither run nor fetch anything.
fn texts(markup: &str) -> Vec<String> {
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(markup, options).unwrap();
    for node in document.descendants() {
        assert!(!["script", "img", "link", "i"].contains(&node.tag_name().name()), "{node:?}");
        for attribute in node
            .attributes()
            .filter(|attribute| !["aria-label", "content"].contains(&attribute.name()))
        {
            assert!(!["href", "src"].contains(&attribute.name()), "{node:?}");
            assert!(!["NaN", "inf"].iter().any(|bad| attribute.value().contains(bad)), "{node:?}");
        }
    }
    let words = document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text());
    words.map(str::to_owned).collect()
}

/// How many of a plot's labels read `label`.
fn count(plot: &Plot<'_>, label: &str) -> usize {
    texts(&plot.svg().unwrap()).iter().filter(|text| *text == label).count()
}
