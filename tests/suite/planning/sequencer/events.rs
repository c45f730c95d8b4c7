//! The sequencer, used as an encoder uses it.

use std::collections::BTreeMap;

use itertools::Itertools;
use proptest::{prelude::RngExt, test_runner::TestRng};
use rpsopt::{
    BitString, Dialect, ErrorKind, Format, FrameRequest, Plan, PlannedPicture, Prediction, Sequencer, SliceType, Source,
};

use crate::common::{judges::*, plans::*, random, *};

/// A slice's NAL unit up to its data, under rpsopt's own parameter sets, from nothing but the public fields.
fn slice_header(picture: &PlannedPicture, lsb_bits: u32) -> Vec<u8> {
    let only = |wanted: bool, bits: &str| if wanted { bits.to_owned() } else { String::new() };
    let shown =
        |bits: &BitString| bits.bytes().iter().map(|byte| format!("{byte:08b}")).join("")[..bits.len()].to_owned();
    let poc = format!("{:01$b}", picture.slice_pic_order_cnt_lsb, lsb_bits as usize);
    let bits = [
        // The first slice, of PPS 0.
        if picture.is_random_access_point() { "101" } else { "11" }.into(),
        ["1", "010", "011"][picture.slice_type as usize].into(),
        only(!picture.is_idr(), &poc),
        shown(&picture.rps_bits) + &shown(&picture.long_term_bits),
        // No temporal motion vectors, and no SAO.
        only(!picture.is_idr(), "0") + "00",
        shown(&picture.active_bits) + &shown(&picture.list_modification_bits),
        // mvd_l1_zero_flag, and one merge candidate.
        only(picture.slice_type == SliceType::B, "0") + &only(picture.slice_type != SliceType::I, "00101"),
        // The QP, no filter across slices, and the alignment bit.
        "101".into(),
    ];
    let mut unit = vec![picture.nal_unit_type << 1, picture.temporal_id + 1];
    for byte in bits.concat().as_bytes().chunks(8) {
        let byte = u8::from_str_radix(&format!("{:0<8}", text(byte)), 2).unwrap();
        unit.extend((byte <= 3 && unit.ends_with(&[0, 0])).then_some(3).into_iter().chain([byte]));
    }
    unit
}

/// The slice data of an inter and of an intra picture of 128x48, cut from a probe stream.
fn slice_data() -> [Vec<u8>; 2] {
    let plan = quick("video = { width = 128, height = 48 }\nsequence.frames = 2\ngop.structure = 'low-delay'");
    let (stream, pictures) = (plan.emit(Format::Probe).unwrap().bytes, step(&plan, 2));
    [1, 0].map(|index| units(&stream)[3 + index].strip_prefix(&slice_header(&pictures[index], 8)[..]).unwrap().to_vec())
}

/// Keeps its own DPB by the slots that it is given, and checks each picture against it.
struct Encoder {
    sequencer: Sequencer,
    slots: BTreeMap<u8, u64>,
    pictures: Vec<PlannedPicture>,
    /// The frames that were asked to recover, each with its source; and those that were asked to be IDR pictures.
    requests: BTreeMap<u64, FrameRequest>,
}

impl Encoder {
    /// Up to 300 frames with random requests. Sometimes frames queue up before any is coded.
    fn run(plan: &Plan, random: &mut TestRng) -> rpsopt::Result<Self> {
        let (slots, pictures, requests) = Default::default();
        let mut encoder = Self { sequencer: plan.sequencer()?, slots, pictures, requests };
        let (frames, rarity) = (random.random_range(1..300), random.random_range(3..80));
        for _ in 0..frames {
            let held = encoder.sequencer.long_term_frames().collect_vec();
            let request = match random.random_range(0..rarity) {
                0 => FrameRequest::Idr,
                1 | 2 if !held.is_empty() => FrameRequest::RecoverFrom(held[random.random_range(0..held.len())]),
                _ => FrameRequest::Planned,
            };
            encoder.requests.insert(encoder.sequencer.send_frame(request)?, request);
            if random.random_ratio(9, 10) {
                encoder.drain()?;
            }
        }
        encoder.sequencer.flush();
        encoder.drain()?;
        assert!(encoder.pictures.iter().map(|picture| picture.frame).sorted().eq(0..frames));
        Ok(encoder)
    }

    fn drain(&mut self) -> rpsopt::Result<()> {
        let headers = self.sequencer.parameter_sets().clone();
        while let Some(picture) = self.sequencer.next_picture()? {
            picture.freed_slots.iter().for_each(|slot| assert!(self.slots.remove(slot).is_some()));
            assert_eq!(self.slots, picture.references.iter().map(|held| (held.slot, held.frame)).collect());
            assert!(picture.references.len() < headers.dpb_sizes[usize::from(picture.temporal_id)] as usize);
            assert!(self.slots.insert(picture.slot, picture.frame).is_none());
            assert!(u32::from(picture.slot) < *headers.dpb_sizes.last().unwrap());
            let used = picture.references.iter().filter(|held| held.used).collect_vec();
            assert!(used.len() <= 8 && used.iter().all(|held| held.temporal_id <= picture.temporal_id));
            assert!(picture.lists.iter().flatten().all(|entry| used.contains(&entry)));
            assert_eq!(picture.lists.iter().filter(|list| !list.is_empty()).count(), 2 - picture.slice_type as usize);
            match self.requests[&picture.frame] {
                FrameRequest::Idr => assert!(picture.is_idr()),
                FrameRequest::RecoverFrom(source) => assert!(used.iter().all(|held| held.frame == source)),
                _ => {}
            }
            self.pictures.push(picture.clone());
        }
        Ok(())
    }

    fn stream(&self, data: &[Vec<u8>; 2]) -> Vec<u8> {
        let headers = self.sequencer.parameter_sets();
        let access_unit = |picture: &PlannedPicture| {
            let header = slice_header(picture, headers.log2_max_pic_order_cnt_lsb);
            let slice = [&header[..], &data[usize::from(picture.slice_type == SliceType::I)]].concat();
            join(headers.units().filter(|_| picture.needs_parameter_sets).chain([&slice[..]]))
        };
        self.pictures.iter().flat_map(access_unit).collect()
    }
}

/// Runs under random events, less those whose few planned frames fit limits that a longer sequence breaks.
fn runs(seed: u8, prediction: Prediction) -> impl Iterator<Item = (random::Case, Encoder)> {
    let mut events = random::seeded(seed);
    random::cases(seed, prediction).filter_map(move |case| match Encoder::run(&case.plan, &mut events) {
        Ok(encoder) => Some((case, encoder)),
        Err(error) if error.kind() == ErrorKind::Limit && !case.toml.contains("[limits]\n[") => None,
        Err(error) => panic!("{error}\n{}", case.toml),
    })
}

#[test]
fn streams_of_random_events_pass_verify_and_recover_from_what_they_name() {
    let (data, mut recoveries) = (slice_data(), 0);
    for (case, encoder) in runs(2, Prediction::None).take(150) {
        let stream = encoder.stream(&data);
        assert_verifies(&stream, None, &case.toml);
        let read = rpsopt::inspect(Source::reader("stream", &stream[..]), &listing()).unwrap();
        for (ours, theirs) in encoder.pictures.iter().zip_eq(read.pictures()) {
            let lists = ours.lists.each_ref().map(|list| list.iter().map(|held| i64::from(held.poc)).collect_vec());
            assert_eq!((i64::from(ours.poc), &lists), (theirs.poc, &theirs.lists), "{}", case.toml);
        }
        for (&frame, request) in &encoder.requests {
            let &FrameRequest::RecoverFrom(source) = request else { continue };
            let mut intact = vec![source];
            for picture in encoder.pictures.iter().filter(|picture| picture.frame >= frame) {
                if picture.frame > frame {
                    assert!(picture.references.iter().all(|held| intact.contains(&held.frame)), "{}", case.toml);
                }
                intact.push(picture.frame);
            }
            recoveries += 1;
        }
    }
    assert!(recoveries > 300);
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn streams_of_random_events_decode() {
    let (scratch, data) = (Scratch::new(), slice_data());
    for (case, encoder) in runs(3, Prediction::Everywhere).take(50) {
        let stream = encoder.stream(&data);
        let mut streams = if case.is_generated { sub_streams(&stream) } else { Vec::new() };
        streams.push(stream);
        assert_decodes(&streams, &scratch, &case.toml);
    }
}

#[test]
fn without_events_it_gives_the_pictures_and_bits_of_the_report_and_the_probe() {
    let (data, mut compared) = (slice_data(), 0);
    for case in random::cases(4, Prediction::None).take(150) {
        let (report, Ok(sequencer)) = (report(&case.plan), case.plan.sequencer()) else { continue };
        if *sequencer.parameter_sets() != case.plan.parameter_sets().unwrap() {
            continue;
        }
        let stepped = step(&case.plan, report["frames"].as_u64().unwrap());
        for (picture, (frame, planned)) in stepped.iter().zip_eq(pictures(&report)) {
            let bits =
                [&picture.rps_bits, &picture.long_term_bits, &picture.active_bits, &picture.list_modification_bits];
            let lists =
                picture.lists.each_ref().map(|list| list.iter().map(|held| held.poc - picture.poc).collect_vec());
            let ours = (picture.frame, picture.nal_unit_type, picture.qp_offset, lists, bits.map(BitString::to_string));
            let bits = ["rps_bits", "long_term_bits", "active_bits", "list_modification_bits"].map(|key| &planned[key]);
            let theirs = (frame, &planned["nal_unit_type"], &planned["qp_offset"], &planned["lists"], bits);
            assert_eq!(serde_json::json!(ours), serde_json::json!(theirs), "{}", case.toml);
        }
        if !case.toml.contains("slices_per_picture") {
            let encoder = Encoder { sequencer, slots: BTreeMap::new(), pictures: stepped, requests: BTreeMap::new() };
            assert!(encoder.stream(&data) == case.plan.emit(Format::Probe).unwrap().bytes, "{}", case.toml);
        }
        compared += 1;
    }
    assert!(compared > 80, "{compared}");
}

#[test]
fn it_does_not_allocate_in_steady_state() {
    for file in files(&path("configs"), "toml").into_iter().chain([path("tests/fixtures/products.toml")]) {
        let plan = quick(&std::fs::read_to_string(&file).unwrap());
        let (mut sequencer, mut pictures) = (plan.sequencer().unwrap(), 0);
        // Under x265's rules, a shortened GOP can put all its pictures in sub-layer 0, which then needs a larger DPB.
        if !file.ends_with("products.toml") && !file.contains("configs/x265") {
            assert_eq!(*sequencer.parameter_sets(), plan.parameter_sets().unwrap(), "{file}");
        }
        let mut run = |frames| {
            for _ in 0..frames {
                sequencer.send_frame(FrameRequest::Planned).unwrap();
                while sequencer.next_picture().unwrap().is_some() {
                    pictures += 1;
                }
            }
        };
        let warming_up = allocation_counter::measure(|| run(400));
        let steady = allocation_counter::measure(|| run(2000));
        assert!(warming_up.count_total > 0 && steady.count_total == 0 && pictures > 2300, "{file}: {steady:?}");
    }
}

#[test]
fn a_set_that_the_plan_lacks_is_coded_inline_at_least_cost() {
    let toml = "sequence.intra_period = 32\ngop = { structure = 'hierarchical', size = 16 }";
    let unplanned = |prediction| {
        let plan = plan(toml, |options| (options.effort, options.prediction) = (0, Some(prediction)));
        let is_planned =
            |picture: &PlannedPicture| picture.is_idr() || plan.sets().iter().any(|set| set.rps == picture.rps);
        let pictures = step(&plan, 28).into_iter().filter(|picture| !is_planned(picture)).collect_vec();
        assert!(pictures.len() > 2 && pictures.iter().all(|picture| picture.short_term_ref_pic_set_idx.is_none()));
        (plan, pictures)
    };
    let ue = |value: i32| 2 * (value + 1).ilog2() as usize + 1;
    let deltas = |rps: &rpsopt::Rps| rps.refs().chain(rps.keep()).collect_vec();
    for prediction in [Prediction::Everywhere, Prediction::Sps] {
        let (plan, pictures) = unplanned(prediction);
        let table = plan.sets().iter().filter(|set| set.index.is_some()).sorted_by_key(|set| set.index).collect_vec();
        for picture in pictures {
            let own = deltas(&picture.rps);
            let half = |sign: i32| {
                let side = own.iter().map(|delta| delta * sign).filter(|&delta| delta > 0).sorted().collect_vec();
                ue(side.len() as i32)
                    + [0].iter().chain(&side).tuple_windows().map(|(a, b)| ue(b - a - 1) + 1).sum::<usize>()
            };
            let sources = (0..).zip(table.iter().rev()).filter(|_| prediction == Prediction::Everywhere);
            let predicted = sources.cartesian_product(-64..=64i32).filter_map(|((back, source), shift)| {
                let shifted = deltas(&source.rps).into_iter().chain([0]).map(|delta| delta + shift).collect_vec();
                let is_possible = shift != 0 && own.iter().all(|delta| shifted.contains(delta));
                is_possible.then(|| ue(back) + 1 + ue(shift.abs() - 1) + 2 * shifted.len() - picture.rps.refs().count())
            });
            assert_eq!(picture.rps_bits.len(), 2 + predicted.fold(half(-1) + half(1), usize::min), "{}", picture.rps);
        }
    }
}

#[test]
fn a_forced_idr_picture_restarts_the_intra_period() {
    let mut sequencer = quick(&config("segments").replace("leading_pictures = false", "")).sequencer().unwrap();
    for frame in 0..120 {
        sequencer.send_frame(if frame == 13 { FrameRequest::Idr } else { FrameRequest::Planned }).unwrap();
    }
    let pictures = std::iter::from_fn(|| sequencer.next_picture().unwrap().cloned()).collect_vec();
    assert_eq!(frames_where(&pictures, PlannedPicture::is_idr), [0, 13, 63, 113]);
    assert_eq!(frames_where(&pictures, |picture| picture.needs_parameter_sets), [0, 13, 63, 113]);
    // The last six wait for the rest of their GOP.
    assert_eq!(pictures.len(), 114);
    let start = pictures[8..14].iter().map(|picture| (picture.frame, picture.poc, picture.qp_offset)).collect_vec();
    assert_eq!(start, [(7, 7, 6), (13, 0, -3), (10, -3, 4), (9, -4, 6), (11, -2, 5), (12, -1, 6)]);
}

#[test]
fn its_parameter_sets_have_room_for_more_than_a_short_plan() {
    let short = "sequence.frames = 3\ngop = { structure = 'hierarchical', size = 16 }\n";
    let plan = quick(short);
    assert_eq!(plan.parameter_sets().unwrap().dpb_sizes.last(), Some(&3));
    assert_eq!(plan.sequencer().unwrap().parameter_sets().dpb_sizes.last(), Some(&6));
    let error = quick(&format!("{short}limits.dpb_size = 3")).sequencer().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert_has(&error.to_string(), &["needs a DPB of 6", "plan for more frames"]);
}

#[test]
fn wrong_calls_are_refused_and_change_nothing() {
    fn is_shareable<T: Send + Sync + 'static>(value: T) -> T {
        value
    }
    let mut sequencer = is_shareable(quick(&config("call").replace("poc_bits = 10", "")).sequencer().unwrap());
    assert_eq!(sequencer.next_picture(), Ok(None));
    assert_eq!(sequencer.send_frame(FrameRequest::RecoverFrom(0)).unwrap_err().kind(), ErrorKind::Usage);
    for frame in 0..250 {
        assert_eq!(sequencer.send_frame(FrameRequest::Planned), Ok(frame));
        assert_eq!(sequencer.next_picture().unwrap().unwrap().frame, frame);
    }
    assert_has(&sequencer.send_frame(FrameRequest::RecoverFrom(0)).unwrap_err().to_string(), &["frames 240, 120"]);
    assert_eq!(sequencer.send_frame(FrameRequest::RecoverFrom(120)), Ok(250));
    let picture = sequencer.next_picture().unwrap().unwrap();
    assert_eq!((picture.temporal_id, picture.references.len(), picture.lists[0][0].frame), (0, 1, 120));
    assert!(picture.long_term[0].delta_poc_msb_cycle_lt.is_some());
    sequencer.flush();
    assert_eq!(sequencer.send_frame(FrameRequest::Planned).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(sequencer.next_picture(), Ok(None));

    let draft = plan(&config("g198-ld"), |options| (options.effort, options.dialect) = (0, Dialect::G198));
    let errors =
        [quick("set = [{ refs = [-1] }]").sequencer().err(), draft.sequencer().err(), draft.parameter_sets().err()];
    assert_eq!(errors.map(|error| error.unwrap().kind()), [ErrorKind::Unsupported; 3]);
}

#[test]
fn a_plan_gives_its_units_its_table_and_its_bits() {
    let plan = quick(&config("ra16"));
    let headers = plan.parameter_sets().unwrap();
    assert_eq!(join(headers.units()), plan.emit(Format::Annexb).unwrap().bytes);
    assert_eq!(
        (plan.payload_bits().to_string(), plan.payload_bits().bytes()),
        (plan.payload(), &plan.emit(Format::Payload).unwrap().bytes[..])
    );
    let theirs =
        scuffle_h265::SpsNALUnit::parse(std::io::Cursor::new(&headers.sps)).unwrap().rbsp.short_term_ref_pic_sets;
    assert_eq!(headers.short_term_sets.len(), theirs.num_delta_pocs.len());
    for (index, set) in headers.short_term_sets.iter().enumerate() {
        let sums = |gaps: &[u16], count: u8, sign: i64| {
            (1..=count.into())
                .map(|end: usize| sign * gaps[..end].iter().map(|&gap| i64::from(gap) + 1).sum::<i64>())
                .collect_vec()
        };
        assert_eq!(
            sums(&set.delta_poc_s0_minus1, set.num_negative_pics, -1),
            theirs.delta_poc_s0[index][..theirs.num_negative_pics[index] as usize]
        );
        assert_eq!(
            sums(&set.delta_poc_s1_minus1, set.num_positive_pics, 1),
            theirs.delta_poc_s1[index][..theirs.num_positive_pics[index] as usize]
        );
    }
    for (index, set) in plan.sets().iter().enumerate() {
        assert_eq!(plan.selection_bits(index).unwrap().to_string(), set.slice_header_bits);
    }
    assert_eq!(plan.selection_bits(plan.sets().len()), None);
}
