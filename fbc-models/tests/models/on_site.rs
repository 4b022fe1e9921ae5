use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use fbc_core::testing::on_team;
use fbc_core::{Error, Result};
use fbc_mcmc::{Screened, Settings};
use fbc_models::nalgebra::DMatrix;
use fbc_models::*;

use crate::inputs::assert_refused;
use crate::{on_site, small};

fn changed(change: impl FnOnce(&mut DMatrix<f64>)) -> Result<OssKohModel> {
    let mut sim = on_site(&small()).sim().clone();
    change(&mut sim);
    OssKohModel::builder(Data::new(sim, small().field().clone())?).build()
}

#[test]
fn runs_find_their_sites() {
    let rounded =
        changed(|sim| sim.column_mut(1).iter_mut().step_by(2).for_each(|x| *x += 1e-4)).unwrap();
    let counts: Vec<_> =
        rounded.sites().iter().map(|site| (site.converged_runs(), site.failed_runs())).collect();
    assert_eq!(counts, [(8, 1), (9, 0), (9, 0), (9, 0), (9, 0)]);
    assert_refused(
        changed(|sim| sim[(11, 1)] = 1.5),
        "1 runs match no field site; the first is run 12 (x1 = 1.5)",
    );
    assert_refused(
        changed(|sim| sim.view_mut((9, 0), (7, 1)).fill(f64::NAN)),
        "site 2 (x1 = 1.2) has 2 converged runs of 9",
    );
}

#[test]
fn replicates_that_differ_by_rounding_are_named() {
    let mut field = small().field().select_rows(&[0, 1, 2, 3, 4, 0]);
    field[(5, 1)] = 0.50001;
    let data = Data::new(on_site(&small()).sim().clone(), field).unwrap();
    assert_refused(
        OssKohModel::builder(data).build(),
        "x1 = 0.50001 without runs, right beside one at x1 = 0.5;",
    );
}

#[test]
fn a_site_with_a_constant_response_works() {
    let model = changed(|sim| sim.view_mut((9, 0), (9, 1)).fill(0.75)).unwrap();
    let (mean, sd) = model.sites()[1].predict(&DMatrix::from_element(1, 1, 0.3)).unwrap()[0];
    assert!((mean - 0.75).abs() < 1e-12 && sd < 1e-12 && model.sites()[1].fit().loo_rmse < 1e-12);
    let fit = model
        .calibrate(&Screened::default(), &Settings::default().iterations(50).starts(5))
        .unwrap();
    assert!(fit.validate().unwrap().log_score.is_finite());
}

#[derive(Default)]
struct Keeper {
    fits: Mutex<Vec<SiteFit>>,
    allowed: AtomicUsize,
}

impl Monitor for Keeper {
    fn site_fitted(&self, fit: &SiteFit) -> Result<()> {
        let mut fits = self.fits.lock().unwrap();
        fits.push(fit.clone());
        if fits.len() >= self.allowed.load(Ordering::SeqCst) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

#[test]
fn finished_site_fits_are_not_redone_unless_their_settings_change() {
    let keeper = Arc::new(Keeper { allowed: 2.into(), ..Keeper::default() });
    let builder = || {
        OssKohModel::builder(on_site(&small()))
            .monitor(keeper.clone())
            .site_fits(keeper.fits.lock().unwrap().clone())
    };
    assert_eq!(builder().build().unwrap_err(), Error::Interrupted);
    keeper.allowed.store(99, Ordering::SeqCst);
    let fits = |model: OssKohModel| {
        model.sites().iter().map(|site| site.fit().clone()).collect::<Vec<_>>()
    };
    assert_eq!(fits(builder().build().unwrap()), fits(changed(|_| {}).unwrap()));
    assert_eq!(keeper.fits.lock().unwrap().len(), 5);
    assert!(fits(builder().zero_mean(true).build().unwrap()).iter().all(|fit| fit.mean == 0.0));
}

#[test]
fn a_team_gives_the_draws_of_one_process() {
    let settings = Settings::default().chains(2).warmup(30).iterations(20).starts(7);
    for sample in [false, true] {
        let builder = || OssKohModel::builder(on_site(&small())).sample_discrepancy(sample);
        let alone = builder().build().unwrap().calibrate(&Screened::default(), &settings).unwrap();
        assert_eq!(alone.run().unwrap().names().len(), if sample { 4 } else { 1 });
        // Seven members leave two without a site.
        for size in [2, 7] {
            let fits = on_team(size, |team| {
                builder().team(team).build()?.calibrate(&Screened::default(), &settings)
            });
            let led = fits[0].as_ref().unwrap();
            assert!(led.run() == alone.run() && led.optima() == alone.optima());
        }
    }
}

#[test]
fn an_error_on_one_member_ends_them_all() {
    let results = on_team(3, |team| {
        let keeper =
            Keeper { allowed: if team.rank() == 1 { 1 } else { 99 }.into(), ..Keeper::default() };
        OssKohModel::builder(on_site(&small())).monitor(Arc::new(keeper)).team(team).build().err()
    });
    assert_eq!(results, vec![Some(Error::Interrupted); 3]);
}
