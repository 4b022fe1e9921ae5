//! Every command on several responses.

use crate::*;

const SPRING: &str = "--sim sim.csv --field field.csv --response position,period --index time";

#[test]
fn the_spring_is_calibrated_predicted_validated_and_drawn() {
    let desk = Desk::with_example("spring --sites 3");
    let fitted = desk.ok(&format!(
        "calibrate {DATA} --config fbc.toml --out fit --chains 2 --warmup 200 --iterations 150"
    ));
    let held = fitted.out.split("components hold ").nth(1).and_then(|rest| rest.split('%').next());
    assert!(held.unwrap().parse::<f64>().unwrap() >= 99.9, "{}", fitted.out);
    assert!(fitted.out.contains("from reflective"), "{}", fitted.out);
    let summary = desk.ok("summary fit --csv").out;
    for (k, truth) in fbc::CurveProblem::spring().truth().iter().enumerate() {
        let (mean, sd) = (column(&summary, "mean")[k], column(&summary, "sd")[k]);
        assert!((mean - truth).abs() < 3.0 * sd && sd < 0.05 * truth, "{summary}");
    }
    desk.write("at.csv", "time,mass\n0.3,1.5\n,1.2\n");
    let points = desk.ok("predict fit --at at.csv --target reality").out;
    assert_eq!(header(&points), "mass,time,response,pred,se,lwr,upr");
    let expected = [
        ("1.5,0.3,position", 1.5, Some(0.3)),
        ("1.5,0.3,period", 1.5, None),
        ("1.2,NA,period", 1.2, None),
    ];
    assert_eq!(points.lines().count(), 4);
    for (k, (start, mass, time)) in expected.into_iter().enumerate() {
        let truth = fbc::CurveProblem::spring()
            .reality(&[mass], fbc::Output::new(usize::from(time.is_none()), time))
            .unwrap();
        assert!(points.lines().nth(k + 1).unwrap().starts_with(start), "{points}");
        assert!(
            (column(&points, "pred")[k] - truth).abs() < 3.0 * column(&points, "se")[k],
            "{points}"
        );
    }
    desk.write("at.csv", "mass\n1.5\n");
    assert_eq!(rows(&desk.ok("predict fit --at at.csv").out).len(), 42);
    desk.write("at.csv", "mass,time\n1.5,9\n");
    desk.refused("predict fit --at at.csv", "`position` runs from 0 to 2");
    let validation = desk.ok("validate fit");
    assert!(validation.err.contains("leaving one site out") && rows(&validation.out).len() == 51);
    assert_eq!(rows(&desk.ok("validate fit --scores").out)[1]["response"], "period");
    assert_eq!(rows(&desk.ok("validate fit --surrogate").out).len(), 60 * 42);
    let indices = rows(&desk.ok("sensitivity fit").out);
    assert_eq!(
        (&indices[5]["response"][..], &indices[5]["input"][..], indices.len()),
        ("period", "damping", 6)
    );
    for kind in [
        "fits",
        "discrepancy --parameter position",
        "residuals",
        "validation",
        "basis",
        "density --parameter period",
    ] {
        desk.ok(&format!("plot fit --kind {kind} --out picture.svg"));
    }
    assert!(!desk.read("fit/report.html").contains("picture is left out"));
}

#[test]
fn each_form_resumes_as_if_unbroken() {
    let desk = Desk::with_example("spring --sites 2 --runs 20");
    let cell = |i: usize, j: usize| (4e-4 * 0.5_f64.powi(i.abs_diff(j) as i32)).to_string();
    desk.write(
        "covariance.csv",
        (0..34)
            .map(|i| (0..34).map(|j| cell(i, j)).collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>(),
    );
    for flags in [
        "--full --components 2",
        "--noise-covariance covariance.csv",
        "--noise-sd period=0.01 --log period --discrepancy scaled-gp",
        "--noise student-t",
    ] {
        let run = |out: &str, iterations: usize| {
            desk.ok(&format!("calibrate {SPRING} {flags} --out {out} --force --sampler guided --starts 1 --chains 1 --warmup 20 --iterations {iterations}"))
        };
        run("whole", 12);
        run("fit", 5);
        desk.ok("resume fit --iterations 12");
        assert_eq!(desk.read("fit/draws.csv"), desk.read("whole/draws.csv"), "{flags}");
        assert_eq!(desk.read("fit/draws.csv").contains("nugget_2"), flags.contains("--full"));
        assert_eq!(
            desk.path("fit/data_noise_covariance.csv").exists(),
            flags.contains("covariance")
        );
    }
}

#[test]
fn on_site_curves_predict_at_a_new_site_from_its_runs() {
    use fbc::ResponseSimulator;
    let (desk, problem) = (Desk::with_example("spring --sites 3"), fbc::CurveProblem::spring());
    let runs = |masses: &[f64]| {
        let sites = fbc::nalgebra::DMatrix::from_column_slice(masses.len(), 1, masses);
        let mut text = "mass,stiffness,damping,time,position,period\n".to_owned();
        for row in fbc::on_site_design(&sites, &problem.ranges(), 20, 1).unwrap().row_iter() {
            let all = problem.outputs(&[row[0]], &[row[1], row[2]]).unwrap();
            (0..41).for_each(|j| {
                text += &format!(
                    "{},{},{},{},{},{}\n",
                    row[0],
                    row[1],
                    row[2],
                    j as f64 / 20.0,
                    all[j],
                    all[41]
                )
            });
        }
        text
    };
    desk.write("sim.csv", runs(&column(&desk.read("field.csv"), "mass")));
    desk.ok(&format!("calibrate {SPRING} --model oss --out fit --starts 4 --chains 2 --warmup 3000 --iterations 1000"));
    assert!(header(&desk.read("fit/sites.csv")).starts_with("site,component,mass,runs"));
    let again = desk
        .ok(&format!("optimize {SPRING} --model oss --surrogates fit --out again --starts 2"))
        .err;
    let fits = rows(&desk.read("fit/sites.csv")).len();
    assert!(again.contains(&format!("reused {fits} of {fits}")), "{again}");
    desk.write("new.csv", runs(&[1.4]));
    desk.write("at.csv", "mass,time\n1.4,0.7\n");
    desk.refused("predict fit --at at.csv", "runs");
    let found = desk.ok("predict fit --at at.csv --sim new.csv --target reality").out;
    let (truth, se) =
        (problem.reality(&[1.4], fbc::Output::new(0, Some(0.7))).unwrap(), column(&found, "se")[0]);
    assert!((column(&found, "pred")[0] - truth).abs() < 3.0 * se && se < 0.05, "{found}");
}
