//! The shape of a stream's GOP, measured in constant memory: its keyframe interval, its runs of B pictures, its delay.

use std::collections::VecDeque;

use crate::hevc::syntax::{SliceType, nal::NalHeader};

/// How many pictures are held back to be sorted into output order. No encoder delays a frame by that many.
const WINDOW: usize = 512;

/// A picture that a later picture may still precede in output order.
struct Unordered {
    poc: i64,
    is_irap: bool,
    is_b: bool,
    /// The number of pictures so far that are coded after this one and shown before it.
    overtaken_by: u64,
}

/// Takes the base layer's pictures in coding order. Its public fields are complete after [`Self::finish`].
#[derive(Default)]
pub struct GopSummary {
    /// The pictures that are held back, in rising order of POC.
    window: VecDeque<Unordered>,
    /// The frames since the last IRAP picture in output order, once there has been one.
    pub since_irap: Option<u64>,
    b_run: u64,
    /// The fewest and the most frames from one IRAP picture to the next.
    pub keyframe_interval: Option<[u64; 2]>,
    pub keyframes: u64,
    pub longest_b_run: u64,
    /// The most frames that the encoder had to wait for before it could code a frame.
    pub delay: u64,
    pub has_rasl: bool,
    /// The highest temporal id plus 1.
    pub sub_layers: u8,
}

impl GopSummary {
    pub fn add(&mut self, poc: i64, nal: NalHeader, slice_type: SliceType) {
        self.has_rasl |= nal.is_rasl();
        self.sub_layers = self.sub_layers.max(nal.temporal_id + 1);
        let mut place = self.window.len();
        for later in self.window.iter_mut().rev().take_while(|other| other.poc > poc) {
            later.overtaken_by += 1;
            place -= 1;
        }
        self.window.insert(
            place,
            Unordered { poc, is_irap: nal.is_irap(), is_b: slice_type == SliceType::B, overtaken_by: 0 },
        );
        self.output_all_but(WINDOW);
    }

    /// Ends the stream. If its keyframes stop, the frames after the last one count as an interval.
    pub fn finish(&mut self) {
        self.flush();
        if let Some(([_, most], tail)) = self.keyframe_interval.as_mut().zip(self.since_irap) {
            *most = tail.max(*most);
        }
    }

    /// Ends a coded video sequence.
    pub fn flush(&mut self) {
        self.output_all_but(0);
    }

    fn output_all_but(&mut self, kept: usize) {
        for picture in self.window.drain(..self.window.len().saturating_sub(kept)) {
            self.delay = self.delay.max(picture.overtaken_by);
            self.b_run = if picture.is_b { self.b_run + 1 } else { 0 };
            self.longest_b_run = self.longest_b_run.max(self.b_run);
            if picture.is_irap {
                self.keyframes += 1;
                if let Some(frames) = self.since_irap.replace(0) {
                    let [least, most] = self.keyframe_interval.unwrap_or([frames; 2]);
                    self.keyframe_interval = Some([least.min(frames), most.max(frames)]);
                }
            }
            self.since_irap = self.since_irap.map(|frames| frames + 1);
        }
    }
}
