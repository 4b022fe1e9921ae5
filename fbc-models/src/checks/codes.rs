//! A value that stands for a fault: it comes again and again, and each time far off its curve.

use fbc_core::stats::quantiles;

/// How many times the steps beside it a curve must jump, to the value and back.
const JUMP: f64 = 5.0;

/// A curve's values in the order of its index, each with its height: the value less any shape that all curves share.
pub(super) type Trace = Vec<(f64, f64)>;

/// The values that come more than once among these traces, and nearly always with a jump. A stretch at a trace's end
/// counts only if `ends_count`, since simulators start from equal values.
pub(super) fn codes(traces: &[Trace], ends_count: bool) -> Vec<f64> {
    let mut stretches: Vec<(f64, usize, bool)> = Vec::new();
    for trace in traces {
        let all: Vec<&[(f64, f64)]> = trace.chunk_by(|a, b| a.0 == b.0).collect();
        let step = |k: usize| Some(all.get(k + 1)?[0].1 - all[k].last()?.1);
        let steps: Vec<f64> = (0..all.len()).filter_map(step).map(f64::abs).collect();
        // Codes may cause half of the steps.
        let [usual] = quantiles(&steps, [0.4]);
        for (k, stretch) in all.iter().enumerate().filter(|_| all.len() >= 5) {
            let value = stretch[0].0;
            // A step beyond the next one that leads to this value again says nothing of the curve.
            let beside = [k.checked_sub(2).map(|j| (j, j)), Some((k + 1, k + 2))];
            let beside = beside.into_iter().flatten().filter_map(|(j, far)| {
                all.get(far).filter(|far| far[0].0 != value).and_then(|_| steps.get(j))
            });
            let limit = JUMP * beside.fold(usual, |most, step| most.max(*step));
            let is_jump = match (k.checked_sub(1).and_then(step), step(k)) {
                (Some(to), Some(back)) => to * back < 0.0 && to.abs().min(back.abs()) > limit,
                (to, back) => {
                    ends_count && value != 0.0 && to.or(back).is_some_and(|x| x.abs() > 2.0 * limit)
                }
            };
            stretches.push((value, stretch.len(), is_jump));
        }
    }
    if !stretches.iter().any(|stretch| stretch.2) {
        return Vec::new();
    }
    stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_code = |same: &&[(f64, usize, bool)]| {
        let jumps = same.iter().filter(|stretch| stretch.2);
        jumps.clone().map(|stretch| stretch.1).sum::<usize>() >= 2 && 2 * jumps.count() > same.len()
    };
    stretches.chunk_by(|a, b| a.0 == b.0).filter(is_code).map(|same| same[0].0).collect()
}
