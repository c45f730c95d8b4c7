//! What a sequence asks of the decoded picture buffer (H.265 7.4.3.2.1, C.5.2).

use itertools::Itertools;

use crate::{dpb::Buffering, hevc::nal};

use super::Schedule;

impl Schedule {
    /// The widest range of POCs among a picture, its set, the pictures that wait for output, and
    /// prevTid0Pic, from which its POC is derived (H.265 8.3.1).
    pub fn poc_span(&self) -> usize {
        let mut widest = 0;
        // From the end of the GOP before. Two of each run show every way that one GOP follows another.
        let mut anchor = 0;
        let periods = self.periods.iter().flat_map(|period| (0..period.repeat.min(2)).flat_map(|_| &period.gops));
        for gop in periods.flat_map(|gop| (0..gop.repeat.min(2)).map(move |_| gop)) {
            for (now, picture) in gop.pictures.iter().enumerate() {
                let waiting = gop.pictures[..now].iter().map(|other| other.poc).filter(|&poc| poc > picture.poc);
                let held = picture.rps.candidates().map(|delta| picture.poc + delta).chain(waiting).chain([anchor]);
                widest = held.minmax().into_option().map_or(0, |(low, high)| high.abs_diff(low)).max(widest);
                if picture.temporal_id == 0 && (picture.header().is_irap() || picture.nal_unit_type == nal::TRAIL_N + 1)
                {
                    anchor = picture.poc;
                }
            }
            anchor -= gop.span();
        }
        widest as usize
    }

    /// For each sub-layer, the smallest buffer that outputs every picture in order.
    pub fn buffering(&self) -> Vec<Buffering> {
        let highest = self.counted().map(|(picture, _)| picture.temporal_id).max().unwrap_or(0);
        let mut needs = Buffering::default();
        let up_to = |layer| {
            // All of a GOP is shown after all of the one before, so each can be looked at alone.
            for gop in self.gops() {
                let pictures = gop.pictures.iter().filter(|picture| picture.temporal_id <= layer).collect_vec();
                for (now, picture) in pictures.iter().enumerate() {
                    let (coded, to_come) = pictures.split_at(now);
                    let next_shown = to_come.iter().map(|other| other.poc).min().unwrap_or(0);
                    let waiting = coded.iter().filter(|other| other.poc > next_shown);
                    let only_waiting = waiting.filter(|other| picture.rps.find(other.poc - picture.poc).is_none());
                    needs.dpb_size = needs.dpb_size.max(picture.rps.len() + only_waiting.count() + 1);
                    needs.reorder = needs.reorder.max(coded.iter().filter(|other| other.poc > picture.poc).count());
                    needs.latency = needs.latency.max(to_come.iter().filter(|other| other.poc < picture.poc).count());
                }
            }
            needs
        };
        (0..=highest).map(up_to).collect()
    }
}
