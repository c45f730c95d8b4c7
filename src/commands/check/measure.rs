//! Measures one input, or finds that it is another program's file and can be passed over.

use crate::{
    commands::measured::Measured,
    container::{Kind, Ladder, Media, Source},
    hevc::rps::Rps,
    planning::{
        gop::Refresh,
        input,
        plan::{CodedTable, Objective, Options, PlannedSet, ResolvedInput, optimize},
    },
    stream::{
        inspect::{InspectOptions, Inspection},
        ladder::{inspect, verify},
        verify::{Finding, FindingKind, Severity, VerifyOptions},
    },
    support::error::{ErrorKind, Result},
};

use super::{
    find::{Inclusion, InputFile},
    record::{
        DECODE_TIMES, InputRecord, KEYFRAME_INTERVALS, LAYER_PREFIX, LEVEL_IDC, LONG_TERM_BITS, Numbers, OPEN_GOP,
        PICTURES, RPS_BITS, SLICE_HEADER_BITS, Spending,
    },
};

/// The most sets that are recorded for one input. Of an input with more, only the totals are tracked.
const RECORDED_SETS: usize = 1000;

/// An input as it is today.
#[derive(Default)]
pub struct MeasuredInput {
    pub record: InputRecord,
    /// The message of each `verify` error, with the name under which [`InputRecord::errors`] counts that error.
    pub errors: Vec<(String, String)>,
    /// The message of `verify`'s note on a gap in the POCs, which a lost picture leaves if no other uses it.
    pub poc_gap: Option<String>,
    /// The message of each way in which a stream breaks the house rules.
    pub breaches: Vec<String>,
    pub is_ladder: bool,
    pub warnings: Vec<String>,
}

pub enum FileResult {
    Measured(Box<MeasuredInput>),
    /// The file is no input for rpsopt, for this reason.
    PassedOver(String),
}

/// `rules` has the house rules, if there are any.
pub fn measure(file: &InputFile, options: &Options, rules: &VerifyOptions) -> Result<FileResult> {
    let name = file.path.display().to_string();
    let read = |mut media: Media<'_>| {
        if media.kind != Kind::Text {
            let mut measured = measurement(&Measured::of(&name, &mut media, options)?, options)?;
            if rules.plan.is_some() || rules.requirements.is_some() {
                measured.breaches = verify(Source::path(&file.path), rules)?
                    .findings
                    .iter()
                    .filter(is_breach)
                    .map(describe_breach)
                    .collect();
            }
            return Ok(FileResult::Measured(Box::new(measured)));
        }
        let text = media.text()?;
        let why_not = match file.inclusion {
            Inclusion::Container => Some("it is text"),
            Inclusion::Likely => input::why_no_gop(&name, &text),
            Inclusion::Wanted | Inclusion::Never(_) => None,
        };
        match why_not {
            Some(why) => Ok(FileResult::PassedOver(why.into())),
            None => {
                Ok(FileResult::Measured(Box::new(measurement(&Measured::describe(&name, text, options)?, options)?)))
            }
        }
    };
    if let Inclusion::Never(why) = file.inclusion {
        return Ok(FileResult::PassedOver(why.into()));
    }
    let result = Ladder::open(&Source::path(&file.path)).and_then(|ladder| match ladder {
        Some(_) => Ok(FileResult::Measured(Box::new(measure_ladder(file, rules)?))),
        None => read(Media::open(Source::path(&file.path))?),
    });
    result.or_else(|error| {
        let is_foreign = match file.inclusion {
            Inclusion::Container => error.kind() != ErrorKind::Cancelled,
            Inclusion::Likely => error.kind() == ErrorKind::Unsupported,
            Inclusion::Wanted | Inclusion::Never(_) => false,
        };
        match error.diagnostics().first().filter(|_| is_foreign) {
            Some(why) => Ok(FileResult::PassedOver(why.message.clone())),
            None => Err(error.in_file(&name)),
        }
    })
}

/// Whether `finding` is an error against the house rules, and not against the standard or a playlist.
fn is_breach(finding: &&Finding) -> bool {
    finding.severity == Severity::Error
        && (finding.kind == FindingKind::Plan || finding.kind == FindingKind::Buffer && finding.picture.is_some())
}

fn describe_breach(finding: &Finding) -> String {
    format!("house rule [{}]: {}", finding.kind, describe(finding))
}

fn describe(finding: &Finding) -> String {
    finding.file.iter().map(|file| format!("{file}: ")).chain([finding.message.clone()]).collect()
}

/// Measures a ladder as one input: its renditions' totals and lengths are added up, and its demands are their highest.
fn measure_ladder(file: &InputFile, rules: &VerifyOptions) -> Result<MeasuredInput> {
    let verification = verify(Source::path(&file.path), rules)?;
    let how = InspectOptions { progress: rules.progress.clone(), ..InspectOptions::default() };
    // A ladder of which no segment is left has only its errors.
    let renditions = inspect(Source::path(&file.path), &how).map(|first| first.renditions).unwrap_or_default();
    rules.progress.check_cancelled()?;
    let mut record = InputRecord { length: named([("renditions", renditions.len() as u64)]), ..InputRecord::default() };
    for own in renditions.iter().map(record_stream) {
        for (all, own) in [(&mut record.totals, own.totals), (&mut record.length, own.length)] {
            own.into_iter().for_each(|(name, number)| *all.entry(name).or_default() += number);
        }
        for (name, number) in own.demands {
            let combine = if name == KEYFRAME_INTERVALS[1] { u64::min } else { u64::max };
            record.demands.entry(name).and_modify(|known| *known = combine(*known, number)).or_insert(number);
        }
    }
    let (breaches, others): (Vec<_>, Vec<_>) = verification.findings.iter().partition(is_breach);
    let errors = count_errors(&mut record, others.into_iter().filter(|finding| finding.severity == Severity::Error));
    let unchecked = verification.unchecked.iter().map(|part| format!("not checked: {part}"));
    Ok(MeasuredInput {
        record,
        errors,
        breaches: breaches.into_iter().map(describe_breach).collect(),
        is_ladder: true,
        warnings: unchecked.collect(),
        poc_gap: None,
    })
}

/// Counts `errors` in `record`, and returns the name and the message of each.
fn count_errors<'a>(record: &mut InputRecord, errors: impl Iterator<Item = &'a Finding>) -> Vec<(String, String)> {
    let count = |error: &Finding| {
        let count = record.errors.entry(error_name(error)).or_default();
        count.findings += 1;
        count.pictures += error.pictures.unwrap_or(0);
        (error_name(error), describe(error))
    };
    errors.map(count).collect()
}

fn measurement(measured: &Measured, options: &Options) -> Result<MeasuredInput> {
    let (mut record, errors) = match measured {
        Measured::Stream(stream) => {
            let mut record = record_stream(stream);
            let errors = count_errors(&mut record, stream.errors());
            (record, errors)
        }
        Measured::Described(resolved) => (record_configuration(resolved, options)?, Vec::new()),
    };
    record.totals.extend(named(measured.other_totals()?));
    record.sets.take_if(|sets| sets.len() > RECORDED_SETS);
    let is_gap = |finding: &&Finding| finding.kind == FindingKind::Poc && finding.severity == Severity::Note;
    let poc_gap = match measured {
        Measured::Stream(stream) => stream.findings.iter().find(is_gap).map(|note| note.message.clone()),
        Measured::Described(_) => None,
    };
    Ok(MeasuredInput { record, errors, poc_gap, warnings: measured.warnings().to_vec(), ..MeasuredInput::default() })
}

fn named<'a>(numbers: impl IntoIterator<Item = (&'a str, u64)>) -> Numbers {
    numbers.into_iter().map(|(name, number)| (name.to_owned(), number)).collect()
}

fn demands(dpb_size: usize, reorder: usize, delay: u64, level_idc: Option<u32>) -> Numbers {
    let sizes = [("dpb_size", dpb_size as u64), ("reorder", reorder as u64), ("delay", delay)];
    named(sizes.into_iter().chain(level_idc.map(|level_idc| (LEVEL_IDC, level_idc.into()))))
}

fn set_cost(rps: &Rps, times: u64, bits: u64) -> (String, Spending) {
    (rps.to_string(), Spending { times, bits })
}

/// Counts a stream as it is coded.
fn record_stream(stream: &Inspection) -> InputRecord {
    let mut record = InputRecord {
        totals: named([
            (RPS_BITS, stream.rps_bits),
            ("active_count_bits", stream.active_count_bits),
            (LONG_TERM_BITS, stream.long_term_bits),
            (SLICE_HEADER_BITS, stream.slice_header_bits),
        ]),
        length: named([(PICTURES, stream.coded_pictures)]),
        demands: demands(stream.dpb_size, stream.reorder, stream.delay, Some(stream.level_idc)),
        table: Some(Spending { times: stream.sps_units, bits: stream.sps_rps_bits }),
        sets: Some(stream.slice_sets.iter().map(|set| set_cost(&set.rps, set.slices, set.bits)).collect()),
        ..InputRecord::default()
    };
    for layer in stream.layers.iter().filter(|layer| layer.layer_id > 0) {
        let name = |name: &str| format!("{LAYER_PREFIX}{}_{name}", layer.layer_id);
        record.length.insert(name(PICTURES), layer.coded_pictures);
        if layer.is_unread() {
            continue;
        }
        record.totals.extend([
            (name(RPS_BITS), layer.sps_rps_bits + layer.slice_rps_bits),
            (name(SLICE_HEADER_BITS), layer.slice_header_bits),
            (name("lists"), layer.list_modification_bits),
        ]);
    }
    let [shortest, longest] = stream.keyframe_interval.unwrap_or_default();
    record.demands.extend(named(KEYFRAME_INTERVALS.into_iter().zip([longest, shortest])));
    record.demands.insert(OPEN_GOP.into(), (!stream.closed_gop).into());
    record
}

/// The name by which a baseline recognises an error: its kind and layer, and for a loss the missing POC. The picture is
/// not part of the name, because an encoder that breaks a rule does so at different pictures in each encode.
fn error_name(error: &Finding) -> String {
    if error.is_of_decode_times {
        return DECODE_TIMES.into();
    }
    let missing = error.reference_poc.filter(|_| error.kind == FindingKind::MissingReference);
    let poc = missing.map(|poc| format!(" POC {poc}")).unwrap_or_default();
    let layer = if error.layer_id > 0 { format!(" in layer {}", error.layer_id) } else { String::new() };
    format!("{}{poc}{layer}", error.kind)
}

/// Searches for the cheapest coding of a configuration's sets.
fn record_configuration(resolved: &ResolvedInput, options: &Options) -> Result<InputRecord> {
    let mut record = InputRecord::default();
    let coded = if resolved.gop().is_some_and(|(gop, _)| gop.long_term.is_some()) {
        let plan = optimize(&resolved.input, options)?;
        record.totals.insert(LONG_TERM_BITS.into(), plan.long_term_bits());
        plan.coded
    } else {
        CodedTable::search(&resolved.targets, options)?
    };
    record.totals.insert(RPS_BITS.into(), coded.rps_bits());
    if let Some((gop, _)) = resolved.gop() {
        let needs = resolved.survey.highest();
        record.totals.insert("active_count_bits".into(), resolved.default_active().1);
        record.length = named([(PICTURES, gop.frames())]);
        record.demands =
            demands(needs.dpb_size, needs.reorder, resolved.delay().unwrap_or(0) as u64, resolved.level_idc());
        let (sequence, period) = (&gop.sequence, gop.sequence.random_access_period());
        let is_open = period.is_some()
            && sequence.refresh == Refresh::Cra
            && sequence.leading_pictures
            && !gop.structure.is_in_output_order();
        record.demands.extend(named([(KEYFRAME_INTERVALS[0], period.unwrap_or(0)), (OPEN_GOP, is_open.into())]));
    }
    let cost = |set: &PlannedSet| match coded.objective {
        // This objective counts no slice headers, so a set costs what its entry in the table does.
        Objective::Table => set_cost(&set.rps, 1, set.bits.into()),
        Objective::Sequence => set_cost(&set.rps, set.slices, set.slices * set.slice_header_bits.len() as u64),
    };
    record.table = Some(Spending { times: coded.table_copies, bits: coded.table_copies * coded.payload.len() as u64 });
    record.sets = Some(coded.sets.iter().map(cost).filter(|(_, cost)| cost.times > 0).collect());
    Ok(record)
}
