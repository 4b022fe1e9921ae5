//! A simulator that is fast enough to call directly, with and without a discrepancy.

use fbc::{Data, Discrepancy, KohModel, Problem, Screened, Settings};

fn main() -> fbc::Result<()> {
    let observations = Problem::named("kinetics")?.data(1)?.field().clone();
    let data = Data::field_only(observations, &[(0.5, 3.0)])?.with_names(
        "concentration",
        &["time"],
        &["rate"],
    )?;
    let decay = |time: &[f64], rate: &[f64]| Some(5.0 * (-rate[0] * time[0]).exp());
    for discrepancy in [Discrepancy::None, Discrepancy::Gp] {
        let model = KohModel::direct(data.clone(), decay).discrepancy(discrepancy).build()?;
        let fit = model.calibrate(&Screened::default(), &Settings::default())?;
        let validation = fit.validate()?;
        println!("discrepancy {discrepancy:?}\n  {}", fit.narrowing()[0]);
        println!("  left-out RMSE {:.3}, log score {:.2}", validation.rmse, validation.log_score);
    }
    Ok(())
}
