//! A monitor that asks to stop, at any moment.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fbc_core::{Error, Result};
use fbc_mcmc::{Blocked, Settings};
use fbc_models::*;

/// It counts the questions before sampling begins, and answers yes after so many.
struct Fuse {
    length: usize,
    asked: AtomicUsize,
    before_sampling: AtomicUsize,
}

impl Monitor for Fuse {
    fn wants_stop(&self) -> bool {
        self.asked.fetch_add(1, Ordering::SeqCst) >= self.length
    }

    fn progress(&self, stage: Stage, _: usize, _: usize) -> Result<()> {
        if stage == Stage::Sampling {
            self.before_sampling.fetch_min(self.asked.load(Ordering::SeqCst), Ordering::SeqCst);
        }
        Ok(())
    }
}

#[test]
fn every_stage_before_sampling_ends_as_interrupted() {
    for form in ["full", "modular", "neighbours", "on-site"] {
        let attempt = |length: usize| {
            let fuse =
                Arc::new(Fuse { length, asked: 0.into(), before_sampling: usize::MAX.into() });
            let (mut options, mut data) = (Options::default(), crate::small());
            options.set_monitor(fuse.clone());
            match form {
                "modular" => options.modular = true,
                "neighbours" => options.neighbours = Some(10),
                "on-site" => (options.on_site, data) = (true, crate::on_site(&data)),
                _ => {}
            }
            let settings = Settings::default().chains(1).starts(3).warmup(2).iterations(2);
            let model = options.build(data).map_err(|refusal| refusal.error);
            (model.and_then(|own| own.calibrate(&Blocked::default(), &settings)), fuse)
        };
        let (whole, fuse) = attempt(usize::MAX);
        let steps = fuse.before_sampling.load(Ordering::SeqCst);
        assert!(whole.unwrap().run().unwrap().is_finished() && steps > 100, "{form}: {steps}");
        for length in (0..steps).step_by(steps / 40) {
            assert_eq!(attempt(length).0.err(), Some(Error::Interrupted), "{form} after {length}");
        }
    }
}

#[test]
fn a_stopped_fit_resumes_under_another_monitor() {
    struct AtSampling(AtomicUsize);
    impl Monitor for AtSampling {
        fn wants_stop(&self) -> bool {
            self.0.load(Ordering::SeqCst) > 0
        }
        fn progress(&self, stage: Stage, _: usize, _: usize) -> Result<()> {
            self.0.fetch_add(usize::from(stage == Stage::Sampling), Ordering::SeqCst);
            Ok(())
        }
    }
    struct Calm;
    impl Monitor for Calm {}

    let builder = || OssKohModel::builder(crate::on_site(&crate::small()));
    let (sampler, settings) =
        (Blocked::default(), Settings::default().starts(3).warmup(20).iterations(10));
    let [stopped, whole] = [builder().monitor(Arc::new(AtSampling(0.into()))), builder()]
        .map(|own| own.build().unwrap().calibrate(&sampler, &settings).unwrap());
    assert!(!stopped.run().unwrap().is_finished());
    assert_eq!(
        stopped.with_monitor(Arc::new(Calm)).resume(&sampler, None).unwrap().run(),
        whole.run()
    );
}
