//! The QP and lambda that HM gives each picture, so that the model measures a GOP as HM would code it.
//!
//! HM raises some QPs at low rates by its `QPOffsetModel`, and older configurations scale lambda by a `QPfactor`. A
//! design states exact offsets, and so has neither.

use crate::{
    design::trial::{Trial, clip_qp},
    hevc::syntax::SliceType,
    planning::input::HmColumns,
};

/// Lambda is this times 2^((QP - 12) / 3), unless a `QPfactor` says otherwise.
const LAMBDA_FACTOR: f64 = 0.57;

/// The QP and lambda of each of the trial's pictures (`TEncCfg::getQPForPicture`, `TEncSlice::calculateLambda`).
pub fn qps_and_lambdas(trial: &Trial<'_>) -> Vec<(u8, f64)> {
    let (structure, own) = (&trial.scheduled.gop.structure, trial.input().hm_columns.as_ref());
    let columns = own.cloned().unwrap_or_else(|| HmColumns::of_ladder(structure));
    let has_factors = match own {
        Some(own) => !own.settings.iter().any(|(name, value)| name == "LambdaFromQpEnable" && value != "0"),
        None => structure.rungs().iter().any(|rung| rung.factor.is_some()),
    };
    let scheduled = trial.scheduled.schedule.expand().map(|(_, picture)| picture.poc);
    let pictures = trial.pictures().iter().zip(scheduled).map(|(picture, poc)| {
        let column = |name: &str| -> Option<f64> {
            columns
                .values
                .get(structure.row_of(poc))?
                .get(columns.names.iter().position(|&other| other == name)?)?
                .parse()
                .ok()
        };
        let mut qp = picture.qp;
        let factor = if picture.slice_type == SliceType::I {
            let share = if has_factors { 1.0 - (0.05 * (structure.size() - 1) as f64).min(0.5) } else { 1.0 };
            LAMBDA_FACTOR * share
        } else {
            let [scale, start] = ["QPOffsetModelScale", "QPOffsetModelOff"].map(|name| column(name).unwrap_or(0.0));
            qp = clip_qp(i32::from(qp) + (f64::from(qp) * scale + start + 0.5).clamp(0.0, 3.0) as i32);
            let is_inner = poc as usize != structure.size();
            let inner = if is_inner { ((f64::from(qp) - 12.0) / 6.0).clamp(2.0, 4.0) } else { 1.0 };
            column("QPfactor").filter(|_| has_factors).map_or(LAMBDA_FACTOR, |factor| factor.clamp(0.01, 10.0) * inner)
        };
        (qp, factor * libm::exp2((f64::from(qp) - 12.0) / 3.0))
    });
    pictures.collect()
}
