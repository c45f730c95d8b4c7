//! `FrameN` rows for HM. Its table is always these rows in coding order, so each row gets its cheapest
//! coding from the row before.

use itertools::Itertools;

use crate::{
    error::{Error, Result, printable},
    gop::{Gop, Refresh, Row, Structure},
    input::HmColumns,
    plan::{Plan, Prediction},
    rps::{MAX_TABLE, Predictor, Rps, explicit_bits},
};

use super::{Format, Output};

pub fn export(plan: &Plan) -> Result<Output> {
    let mut warnings = Vec::new();
    Ok(Output { bytes: rows(plan, &mut warnings)?, warnings, hm_rps_bits: None })
}

fn rows(plan: &Plan, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let (gop, _) = plan.require_gop(Format::Hm)?;
    let structure = as_hm_reads_it(gop, warnings)?;
    let (rows, sets) = (structure.rows(), structure.sets());
    let columns = plan.workload.input.hm_columns.clone().unwrap_or_else(|| HmColumns::of_ladder(&gop.structure));
    let predicts = plan.options.prediction != Some(Prediction::None);

    let mut titles = vec!["#", "Type", "POC"];
    titles.extend(columns.names);
    titles.extend([
        "temporal_id",
        "#ref_pics_active",
        "#ref_pics",
        "reference pictures",
        "predict",
        "deltaRPS",
        "#ref_idcs",
        "reference idcs",
    ]);
    let mut lines = vec![titles.into_iter().map(String::from).collect_vec()];
    for (index, ((row, set), tuning)) in rows.iter().zip(sets).zip(columns.values.iter().cycle()).enumerate() {
        let mut line = vec![format!("Frame{}:", index + 1), format!("{:?}", row.slice_type), row.poc.to_string()];
        line.extend(tuning.iter().cloned());
        line.extend(
            [row.temporal_id.into(), row.longest_list().max(1), set.len()].map(|value: usize| value.to_string()),
        );
        line.push(set.entries().iter().map(|entry| entry.delta).join(" "));
        line.extend(
            index
                .checked_sub(1)
                .filter(|_| predicts)
                .and_then(|before| prediction(&sets[before], set))
                .unwrap_or(vec!["0".into()]),
        );
        lines.push(line);
    }
    let width = |column: usize| lines.iter().filter_map(|line| line.get(column)).map(String::len).max().unwrap_or(0);
    let aligned = |line: &Vec<String>| {
        line.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column))).join(" ")
    };

    let sequence = &gop.sequence;
    let ladder = match plan.workload.input.hm_columns.is_some() || sequence.intra_period == Some(1) {
        true => String::new(),
        false => format!("IntraQPOffset       : {}\nLambdaFromQpEnable  : 1\n", gop.structure.intra_qp_offset()),
    };
    let text = format!(
        "# Written by rpsopt from {}\n# Give it to HM after your own configuration: -c yours.cfg -c this.cfg\n\
         IntraPeriod         : {}\nDecodingRefreshType : {}\nGOPSize             : {}\n{ladder}{}\n",
        printable(plan.name()),
        sequence.intra_period.map_or(-1, |period| period as i64),
        Refresh::NAMES.iter().position(|&(_, refresh)| refresh == sequence.refresh).unwrap_or(0),
        rows.len(),
        lines.iter().map(|line| aligned(line).trim_end().to_owned()).join("\n"),
    );
    Ok(text.into_bytes())
}

/// The columns from `predict` on, if prediction is cheaper.
fn prediction(previous: &Rps, set: &Rps) -> Option<Vec<String>> {
    let predictor = Predictor::best(previous, set).filter(|predictor| predictor.bits(previous) < explicit_bits(set))?;
    let idc = |delta| set.find(delta + predictor.delta_rps).map_or(0, |entry| if entry.used { 1 } else { 2 });
    Some(vec![
        "1".into(),
        predictor.delta_rps.to_string(),
        (previous.len() + 1).to_string(),
        previous.candidates().map(idc).join(" "),
    ])
}

/// The GOP within HM's rules: an even size, and used flags that follow from temporal ids.
fn as_hm_reads_it(gop: &Gop, warnings: &mut Vec<String>) -> Result<Structure> {
    let (structure, size) = (&gop.structure, gop.structure.size());
    let refuse = |why: String, help: &str| Err(Error::new(format!("HM cannot run this GOP: {why}"), help));
    let layer_of = |poc: i32| structure.rows()[structure.row_of(poc)].temporal_id;
    if layer_of(0) != 0 {
        return refuse(format!("it needs POC {size} in temporal layer 0"), "change that picture's temporal id");
    }
    let repeats = if size > 1 && size % 2 == 1 { 2 } else { 1 };
    if let Some(period) = gop.sequence.intra_period.filter(|period| period % (size * repeats) as u64 != 0) {
        return refuse(
            format!("it needs an even GOP size that divides the intra period, {period}"),
            "change the size or the period",
        );
    }
    if repeats == 2 {
        warnings.push(format!("HM needs an even GOP size, so the GOP of {size} is written twice"));
    }
    let mut rows = Vec::new();
    for (base, (row, set)) in (0..repeats as i32).cartesian_product(structure.rows().iter().zip(structure.sets())) {
        let row = Row {
            refs: set.entries().iter().map(|entry| entry.delta).collect(),
            active: Some([row.longest_list() as u8; 2]),
            ..row.clone()
        };
        rows.push(Row { poc: base * size as i32 + row.poc, ..row.keeping_higher_layers(layer_of) });
    }
    let Ok(read) = Structure::new(rows) else { return Err(Error::internal("the rows for HM are not a valid GOP")) };
    let start_up =
        read.start_up_sets(false).iter().zip(read.sets().iter().cycle()).filter(|(early, full)| early != full).count();
    if read.size() + start_up >= MAX_TABLE {
        let why = format!("with {start_up} start-up sets and an empty one, its table would have over {MAX_TABLE} sets");
        return refuse(why, "use a smaller GOP, or nearer references");
    }
    let pairs = structure.rows().iter().zip(structure.sets().iter().zip(read.sets()));
    let now_used = pairs.filter(|(_, (ours, theirs))| ours != theirs).map(|(row, _)| row.poc).join(", ");
    if !now_used.is_empty() {
        warnings.push(format!(
            "HM keeps only pictures of higher temporal layers, so it will use what is only kept at POC {now_used}"
        ));
    }
    if structure.rows().iter().any(|row| row.states_lists() || row.active.is_some_and(|[l0, l1]| l0 != l1)) {
        warnings.push(
            "HM's rows cannot state lists, or a different size for each; it will use default lists of the larger size"
                .into(),
        );
    }
    Ok(read)
}
