//! A maximum-likelihood fit of one site of the large problem.

use fbc::gp::MaximumLikelihood;
use fbc::{Problem, Result, SquaredExponential};

use crate::{cholesky, median, on_one_thread, peer, seconds};

pub fn fit() -> Result<()> {
    let (time, data) = seconds(|| Problem::named("large")?.sites(12).data(1));
    let data = data?;
    println!("12 maximin designs of 1,000 points: {time:.2} s");
    let site = |index: usize| data.sim().rows(1000 * index, 1000);
    let whole: Vec<usize> =
        (0..12).filter(|&index| site(index).column(0).iter().all(|y| y.is_finite())).collect();
    let mut ratios = Vec::new();
    for &index in &whole {
        let (x, y) = (site(index).columns(14, 4).into_owned(), site(index).column(0).into_owned());
        let unit = cholesky(1000, 15);
        let (time, fit) = on_one_thread(|| {
            seconds(|| MaximumLikelihood::new(SquaredExponential).fit(&x, y.as_slice()))
        });
        println!(
            "site {index}: fbc {time:.3} s, log-likelihood {:.4}; {:.1} factorisations of {:.1} ms",
            fit?.log_likelihood(),
            time / unit,
            1e3 * unit
        );
        ratios.push(time / unit);
        if ratios.len() <= 3 {
            // scikit-learn bounds the noise, and cannot be held to a floor on the nugget.
            let lower = MaximumLikelihood::new(SquaredExponential).nugget(1e-10, 1e4);
            let (time, fit) = on_one_thread(|| seconds(|| lower.fit(&x, y.as_slice())));
            println!("fbc-with-nugget-from-1e-10 {time:.3} {:.4}", fit?.log_likelihood());
            let file = tempfile::NamedTempFile::new().expect("a file");
            let line = |i: usize| {
                format!("{},{},{},{},{}\n", y[i], x[(i, 0)], x[(i, 1)], x[(i, 2)], x[(i, 3)])
            };
            std::fs::write(&file, (0..1000).map(line).collect::<String>()).expect("a file");
            print!(
                "{}",
                peer("bench_gp.py", &[&file.path().to_string_lossy()]).unwrap_or_default()
            );
        }
    }
    println!(
        "a fit costs {:.1} factorisations of order 1,000, at worst {:.1} (target: 40)",
        median(&ratios),
        fbc::stats::range(&ratios).1
    );
    Ok(())
}
