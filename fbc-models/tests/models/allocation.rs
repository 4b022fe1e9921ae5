use fbc_core::{LogDensity, stream};
use fbc_mcmc::{MetropolisWithinGibbs, Sampler};
use fbc_models::KohModel;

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
