use fbc_core::{LogDensity, stream};
use fbc_mcmc::{MetropolisWithinGibbs, Sampler};
use fbc_models::KohModel;

#[test]
fn a_change_refactors_only_what_depends_on_it() {
    let model = KohModel::builder(crate::small())
        .prior("muS", fbc_core::prior::Gaussian::new(0.0, 1.0).unwrap());
    let model = model.build().unwrap();
    let mut point = vec![0.0; model.dim()];
    model.draw_start(&mut stream(1, 0), &mut point);
    let mut cursor = model.cursor(&point);
    for (index, parameter) in model.free_parameters().enumerate() {
        let orders =
            fbc_gp::testing::factorisations(|| cursor.propose(&[(index, 0.99 * point[index])]));
        cursor.reject();
        // There are 20 runs and 5 sites.
        let expected: &[usize] = match parameter.class() {
            "thetaS" | "alphaS" | "nugget" => &[20, 5],
            "muS" | "muB" => &[],
            _ => &[5],
        };
        assert_eq!(orders, expected, "{parameter:?}");
    }
}

#[test]
fn a_sweep_and_a_gradient_allocate_nothing() {
    let model = KohModel::builder(crate::small()).build().unwrap();
    let (mut point, mut rng) = (vec![0.0; model.dim()], stream(1, 0));
    model.draw_start(&mut rng, &mut point);
    let sampler = MetropolisWithinGibbs::default();
    let mut chain = sampler.start(&model, &point, 100, &mut rng).unwrap();
    let (mut with_gradient, mut gradient) = (model.gradient_fn(), point.clone());
    let mut sweeps = || {
        allocation_counter::measure(|| {
            for iteration in 0..60 {
                chain.step(&mut point, iteration, &mut rng).unwrap();
                with_gradient(&point, &mut gradient);
            }
        })
    };
    assert!(sweeps().count_total > 0, "the first use makes the scratch space");
    assert_eq!(sweeps().count_total, 0);
}
