//! The example encoder in seeded sessions of cuts, drops, losses, late acknowledgements and sub-layer switches.

#[path = "../../../../examples/pcm_encoder/encoder.rs"]
mod encoder;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use proptest::{prelude::RngExt, test_runner::TestRng};
use rpsopt::{DecodeTargetIndication, ErrorKind, FrameRequest, PlannedPicture, Prediction, Sequencer};

use crate::common::{judges::*, plans::*, random, *};
use encoder::{Frame, PcmEncoder, TOOLS};

/// The random descriptions are of 128x48 samples.
const COLUMNS: usize = 8;
const BLOCKS: usize = 24;

/// A picture that the encoder sent.
struct Sent {
    picture: PlannedPicture,
    access_unit: Vec<u8>,
    reconstruction: Frame,
    /// Whether the receiver passed it to its decoder.
    is_decoded: bool,
}

enum Feedback {
    Decoded(u64),
    Lost(u64),
}

/// How often each thing happened, so that the test can show that it happened at all.
type Tally = BTreeMap<&'static str, usize>;

struct Session<'a> {
    sequencer: Sequencer,
    /// `None` where only the headers matter.
    encoder: Option<PcmEncoder>,
    random: &'a mut TestRng,
    tally: &'a mut Tally,
    /// Events come once in this many frames, and feedback takes up to `round_trip` frames.
    rarity: u32,
    round_trip: u64,
    /// The frames that are neither coded nor skipped yet.
    waiting: BTreeMap<u64, FrameRequest>,
    /// The encoder's own DPB: the frame in each slot.
    slots: BTreeMap<u8, u64>,
    sent: Vec<Sent>,
    /// Feedback on its way, with the frame at which it arrives.
    in_transit: Vec<(u64, Feedback)>,
    active_sub_layers: u8,
    /// The pictures that are left of a burst of drops, and of losses.
    drops: u32,
    losses: u32,
    must_recover: bool,
}

impl Session<'_> {
    fn happens(&mut self) -> bool {
        self.random.random_ratio(1, self.rarity)
    }

    /// The length of a burst that starts now: mostly none, and now and then longer than the POC can count.
    fn burst(&mut self) -> u32 {
        let longest = [1, 1, 1, 1, 3, 3, 12, 50][self.random.random_range(0..8)];
        if self.happens() { self.random.random_range(1..=longest) } else { 0 }
    }

    fn count(&mut self, what: &'static str) {
        *self.tally.entry(what).or_default() += 1;
    }

    fn run(&mut self, frames: u64) {
        for now in 0..frames {
            self.take_feedback(now);
            if self.happens() {
                self.active_sub_layers = self.random.random_range(1..7);
                self.sequencer.set_active_sub_layers(self.active_sub_layers).unwrap();
            }
            use FrameRequest::*;
            let recovery = self.sequencer.long_term_frames().last().map_or(EndGop, RecoverFrom);
            let requests = [Idr, SceneCut, Cra, Intra, EndGop, EndGop, recovery];
            let request = if self.happens() { requests[self.random.random_range(0..requests.len())] } else { Planned };
            self.waiting.insert(self.sequencer.send_frame(request).unwrap(), request);
            if self.happens() {
                self.sequencer.drain();
                self.code_ready(now);
                assert!(self.waiting.is_empty(), "a drain leaves no frame waiting");
            } else if self.random.random_ratio(9, 10) {
                self.code_ready(now);
            }
        }
        self.sequencer.flush();
        self.code_ready(frames);
        assert!(self.waiting.is_empty());
    }

    fn take_feedback(&mut self, now: u64) {
        for (_, feedback) in self.in_transit.extract_if(.., |(due, _)| *due <= now) {
            match feedback {
                Feedback::Decoded(frame) => self.sequencer.acknowledge(frame).unwrap(),
                Feedback::Lost(frame) => self.must_recover |= self.sequencer.report_loss(frame).unwrap(),
            }
        }
    }

    fn code_ready(&mut self, now: u64) {
        loop {
            let picture = self.sequencer.next_picture().unwrap().cloned();
            for frame in self.sequencer.skipped_frames().to_vec() {
                assert!(self.waiting.remove(&frame).is_some());
                self.count("skips");
            }
            let Some(picture) = picture else { return };
            let request = self.waiting.remove(&picture.frame).unwrap();
            self.check(&picture, request);
            // The picture is coded even if it is then dropped, as by a rate control that finds it too large.
            let source = self.encoder.is_some().then(|| noise(self.random));
            let (access_unit, reconstruction) = match self.encoder.as_mut().zip(source) {
                Some((encoder, source)) => encoder.encode(&picture, &source).unwrap(),
                None => (headers_only(&self.sequencer, &picture), Frame::default()),
            };
            self.drops = self.drops.saturating_sub(1).max(self.burst());
            if self.drops > 0 {
                self.sequencer.drop_picture().unwrap();
                self.count("drops");
            } else {
                self.transmit(Sent { picture, access_unit, reconstruction, is_decoded: false }, now);
            }
        }
    }

    /// Holds `picture` to its request, and to the encoder's own DPB.
    fn check(&mut self, picture: &PlannedPicture, request: FrameRequest) {
        picture.freed_slots.iter().for_each(|slot| assert!(self.slots.remove(slot).is_some()));
        assert_eq!(self.slots, picture.references.iter().map(|held| (held.slot, held.frame)).collect());
        assert!(self.slots.insert(picture.slot, picture.frame).is_none());
        assert!(picture.references.iter().all(|held| self.find(held.frame).picture.is_reference));
        assert!(picture.temporal_id < self.active_sub_layers);
        match request {
            FrameRequest::SceneCut => assert_eq!(picture.nal_unit_type, 20),
            FrameRequest::Idr => assert!(picture.is_idr()),
            FrameRequest::Cra => assert!(picture.is_random_access_point()),
            FrameRequest::Intra => return assert_eq!(picture.active(), [0, 0]),
            _ => return,
        }
        assert!(picture.needs_parameter_sets);
    }

    fn find(&self, frame: u64) -> &Sent {
        self.sent.iter().rfind(|sent| sent.picture.frame == frame).expect("a reference was never sent")
    }

    fn transmit(&mut self, mut sent: Sent, now: u64) {
        let (picture, can_decode) = (&sent.picture, self.can_decode(&sent.picture));
        if std::mem::take(&mut self.must_recover) {
            assert!(can_decode, "frame {} does not repair the loss", picture.frame);
            assert!(picture.needs_parameter_sets || !picture.is_idr());
            self.count(match picture.lists[0].first() {
                Some(source) if source.is_long_term => "recoveries from a long-term picture",
                Some(_) => "recoveries from a short-term picture",
                None => "recoveries by an intra picture",
            });
        }
        self.losses = self.losses.saturating_sub(1).max(self.burst());
        sent.is_decoded = can_decode && self.losses == 0;
        if self.random.random_ratio(2, 3) {
            let feedback = if sent.is_decoded { Feedback::Decoded } else { Feedback::Lost };
            self.in_transit.push((now + self.random.random_range(0..=self.round_trip), feedback(picture.frame)));
        }
        self.sent.push(sent);
    }

    /// Whether a careful receiver would decode `picture`: it has the picture's whole set and chain, and can derive its POC.
    fn can_decode(&self, picture: &PlannedPicture) -> bool {
        let is_anchor = |sent: &&Sent| sent.picture.temporal_id == 0 && !(6..=9).contains(&sent.picture.nal_unit_type);
        if picture.is_idr() {
            return picture.needs_parameter_sets || self.sent.iter().any(|sent| sent.is_decoded);
        }
        let before_in_chain = match picture.dependencies.chain_diff as usize {
            0 => self.sent.iter().rfind(is_anchor),
            diff => self.sent.get(self.sent.len() - diff),
        };
        let half_range = 1 << (self.sequencer.parameter_sets().log2_max_pic_order_cnt_lsb - 1);
        let anchor = self.sent.iter().filter(|sent| sent.is_decoded).rfind(is_anchor);
        before_in_chain.is_some_and(|sent| sent.is_decoded)
            && anchor.is_some_and(|anchor| anchor.picture.frame.abs_diff(picture.frame) < half_range)
            && picture.references.iter().all(|held| self.find(held.frame).is_decoded)
    }
}

/// Blocks that are near enough to those of other frames to be predicted about half of the time, from any list entry.
fn noise(random: &mut TestRng) -> Frame {
    let block = |_| {
        let (level, slope) = (random.random_range(0..48), random.random_range(1..4));
        std::array::from_fn(|i| level + (i * slope % 4) as u8)
    };
    Frame((0..BLOCKS).map(block).collect())
}

/// An access unit whose slice has one byte of data, which is enough for `verify`.
fn headers_only(sequencer: &Sequencer, picture: &PlannedPicture) -> Vec<u8> {
    let (mut writer, slice) = (sequencer.slice_header_writer(), rpsopt::SliceParameters::new(0, 30));
    let unit = [writer.write(picture, &slice, rpsopt::EmulationPrevention::Insert).unwrap(), &[0x80]].concat();
    join(sequencer.parameter_sets().units().filter(|_| picture.needs_parameter_sets).chain([&unit[..]]))
}

/// Runs `count` sessions over the starters and random GOPs, and gives `judge` what each one sent, with its description.
fn sessions(seed: u8, count: usize, encodes: bool, mut judge: impl FnMut(&[Sent], &str)) -> Tally {
    let (mut random, mut tally) = (random::seeded(seed), Tally::new());
    // The starters' pictures are too large to encode here.
    let starters = files(&path("configs"), "toml").into_iter().filter(|_| !encodes);
    let starters = starters.map(|file| std::fs::read_to_string(file).unwrap());
    let mut descriptions = starters.chain(random::descriptions(seed).map(|(toml, _)| toml));
    while tally.get("sessions").is_none_or(|&sessions| sessions < count) {
        let mut toml = descriptions.next().unwrap() + if encodes { TOOLS } else { "" };
        for (table, key) in [("[sequence]\n", "leading_pictures = false\n"), ("[limits]\n", "active_refs = [2, 1]\n")] {
            if random.random_ratio(1, 3) {
                toml = toml.replace(table, &format!("{table}{key}"));
            }
        }
        let prediction = if encodes { Prediction::Everywhere } else { Prediction::None };
        let sequencer = match plan_with(&toml, prediction).and_then(|plan| plan.sequencer()) {
            Ok(sequencer) => sequencer,
            Err(error) if matches!(error.kind(), ErrorKind::Limit | ErrorKind::InvalidInput) => continue,
            Err(error) => panic!("{error}\n{toml}"),
        };
        // The output of a passing test is not shown.
        println!("{toml}");
        let mut session = Session {
            encoder: encodes.then(|| PcmEncoder::new(&sequencer)),
            sequencer,
            rarity: random.random_range(12..90),
            round_trip: [0, 2, 8, 30][random.random_range(0..4)],
            random: &mut random,
            tally: &mut tally,
            waiting: BTreeMap::new(),
            slots: BTreeMap::new(),
            sent: Vec::new(),
            in_transit: Vec::new(),
            active_sub_layers: u8::MAX,
            drops: 0,
            losses: 0,
            must_recover: false,
        };
        session.run(200);
        if toml.contains("active_refs") {
            assert!(session.sent.iter().all(|sent| matches!(sent.picture.active(), [..=2, ..=1])));
        }
        if session.sent.iter().any(|sent| sent.is_decoded) {
            judge(&session.sent, &toml);
            session.count("sessions");
        }
    }
    assert!(tally.len() == 6 && tally.values().all(|&times| times >= count / 4), "{tally:?}");
    tally
}

fn stream<'a>(sent: impl IntoIterator<Item = &'a Sent>) -> Vec<u8> {
    sent.into_iter().flat_map(|sent| &sent.access_unit).copied().collect()
}

/// Holds each picture's dependency descriptor to what the later pictures really use.
fn assert_descriptors_hold(sent: &[Sent]) {
    let pictures = sent.iter().map(|sent| &sent.picture).collect_vec();
    let mut ancestors = Vec::<BTreeSet<usize>>::new();
    let uses =
        |number: usize| pictures[number].dependencies.frame_diffs.iter().map(move |&diff| number - diff as usize);
    for (number, picture) in pictures.iter().enumerate() {
        assert_eq!(picture.dependencies.frame_number, number as u64);
        let used = picture.references.iter().filter(|held| held.used).map(|held| held.frame);
        assert!(uses(number).map(|other| pictures[other].frame).eq(used));
        assert_eq!(pictures[number - picture.dependencies.chain_diff as usize].temporal_id, 0);
        ancestors.push(uses(number).flat_map(|other| ancestors[other].iter().copied().chain([other])).collect());
        for (target, indication) in (0..).zip(&picture.dependencies.decode_targets) {
            let later = (number + 1..pictures.len()).take(40).filter(|&other| pictures[other].temporal_id <= target);
            let mut needed = later.flat_map(uses);
            assert_eq!(*indication == DecodeTargetIndication::NotPresent, picture.temporal_id > target);
            assert!(match indication {
                DecodeTargetIndication::Discardable => !needed.contains(&number),
                DecodeTargetIndication::Switch =>
                    needed.all(|other| other >= number || ancestors[number].contains(&other)),
                _ => true,
            });
        }
    }
}

#[test]
fn what_is_sent_and_what_is_received_pass_verify() {
    sessions(11, 100, false, |sent, toml| {
        assert_verifies(&stream(sent), None, toml);
        assert_verifies(&stream(sent.iter().filter(|sent| sent.is_decoded)), None, toml);
        assert_descriptors_hold(sent);
    });
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn both_decoders_give_the_encoders_reconstruction_from_what_is_sent_and_what_is_received() {
    let scratch = Scratch::new();
    let tally = sessions(12, 30, true, |sent, toml| {
        for pictures in [sent.iter().collect_vec(), sent.iter().filter(|sent| sent.is_decoded).collect()] {
            let file = scratch.write("session.265", stream(pictures.iter().copied()));
            let shown = pictures.iter().sorted_by_key(|sent| sent.picture.frame);
            let expected = shown.map(|sent| sent.reconstruction.to_yuv(COLUMNS)).concat();
            assert!(ffmpeg(&file, toml) == expected, "FFmpeg shows other samples");
            assert!(libde265(&file, &scratch) == expected, "libde265 shows other samples");
        }
    });
    println!("{tally:?}");
}
