//! FBC's own cost when it runs a simulator.

use std::fmt::Write;
use std::process::Command;

use fbc::nalgebra::DMatrix;
use fbc::{Campaign, Data, KohModel, Measurement, Response, Result};

use crate::command::fbc;
use crate::{cholesky, seconds};

const OUTPUTS: usize = 100;

pub fn driving() -> Result<()> {
    each_run(1000);
    [4, 12].into_iter().try_for_each(between_batches)
}

/// Against starting the same program in a plain loop.
fn each_run(runs: usize) {
    let dir = tempfile::tempdir().expect("a folder");
    let (mut design, mut deck) = ("a,b\n".to_owned(), String::new());
    (0..runs).try_for_each(|k| writeln!(design, "{k}.25,0.5")).expect("a string");
    (0..OUTPUTS)
        .try_for_each(|k| writeln!(deck, "y{k} = {{{{{}}}}}", ["a", "b"][k % 2]))
        .expect("a string");
    for (name, text) in [
        ("design.csv", design),
        ("deck", deck),
        ("fbc.toml", "[simulator]\ncommand = 'cat deck'\ntemplate = 'deck'".into()),
    ] {
        std::fs::write(dir.path().join(name), text).expect("a file");
    }
    let plain =
        || drop(Command::new("cat").arg("deck").current_dir(dir.path()).output().expect("cat"));
    let (alone, ()) = seconds(|| (0..runs).for_each(|_| plain()));
    let (time, ..) = fbc(dir.path(), "run --design design.csv --config fbc.toml --out runs");
    let own = (time - alone) / runs as f64;
    println!(
        "a run of {OUTPUTS} outputs: {:.1} ms beyond the program's own, or {:.1} factorisations",
        1e3 * own,
        own / cholesky(1000, 50)
    );
}

/// The longest step that has 300 runs or more, with a discrepancy and an unknown noise.
fn between_batches(inputs: usize) -> Result<()> {
    let simulate = |design: &DMatrix<f64>| {
        DMatrix::from_fn(design.nrows(), OUTPUTS, |run, j| {
            let t = j as f64 / OUTPUTS as f64;
            let wave = |k: usize| {
                (3.0 * (1.0 + design[(run, k)]) * t * (1.0 + k as f64)).sin() / (1.0 + k as f64)
            };
            (0..inputs).map(wave).sum::<f64>()
        })
    };
    let design =
        fbc::maximin_latin_hypercube(&vec![(0.0, 1.0); inputs], 300, &mut fbc::stream(1, 0))?;
    let (truth, grid) = (
        simulate(&DMatrix::from_element(1, inputs, 0.4)),
        Vec::from_iter((0..OUTPUTS).map(|j| j as f64)),
    );
    let field: Vec<_> = grid
        .iter()
        .zip(&truth)
        .map(|(&t, y)| Measurement::new("y", &[], y + 0.02 * (t * t).sin()).at(t))
        .collect();
    let data = Data::from_responses(
        design.clone(),
        vec![Response::curve("y", &grid, simulate(&design))],
        &field,
    )?;
    let (options, mut campaign) =
        (KohModel::builder(data.clone()).into_options(), Campaign::new(data, 1000));
    let mut longest = 0.0_f64;
    for _ in 0..3 {
        let (time, next) = seconds(|| campaign.ask(&options));
        let next = next?;
        if next.nrows() > 0 {
            longest = longest.max(time);
        }
        campaign.tell(&simulate(&next))?;
    }
    println!(
        "between batches, with {inputs} inputs: {longest:.1} s, or {:.0} factorisations",
        longest / cholesky(1000, 50)
    );
    Ok(())
}
