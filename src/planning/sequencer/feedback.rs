//! Works out what an acknowledgement proves: a receiver that decoded a picture also has that picture's references.

use super::PlannedPicture;

/// The number of frames whose ancestry is remembered: over half a minute at 30 frames a second.
pub const REMEMBERED_FRAMES: u64 = 1024;

/// A picture that was handed out and not dropped.
#[derive(Clone, Copy, Debug)]
struct SentPicture {
    frame: u64,
    /// Whether the picture is an anchor: one that can be prevTid0Pic. Only anchors serve for recovery.
    is_anchor: bool,
    /// The newest anchor that the picture was predicted from, directly or not.
    parent: Option<u64>,
    /// The newest long-term picture among this picture and its ancestors. It can be older than all remembered pictures.
    long_term: Option<u64>,
    is_acknowledged: bool,
}

/// The recent pictures, each at its frame number modulo [`REMEMBERED_FRAMES`].
#[derive(Clone, Debug)]
pub struct Ancestry(Vec<Option<SentPicture>>);

impl Ancestry {
    pub fn new() -> Self {
        Self(vec![None; REMEMBERED_FRAMES as usize])
    }

    fn get(&mut self, frame: u64) -> Option<&mut SentPicture> {
        self.0[(frame % REMEMBERED_FRAMES) as usize].as_mut().filter(|picture| picture.frame == frame)
    }

    pub fn add(&mut self, picture: &PlannedPicture, is_anchor: bool) {
        let (frame, mut parent, mut long_term) =
            (picture.frame, None, picture.becomes_long_term.then_some(picture.frame));
        for reference in picture.lists.iter().flatten() {
            let known = self.get(reference.frame).filter(|_| !reference.is_long_term).copied();
            parent =
                parent.max(known.filter(|known| !known.is_anchor).map_or(Some(reference.frame), |known| known.parent));
            long_term = long_term.max(known.map_or(Some(reference.frame), |known| known.long_term));
        }
        self.0[(frame % REMEMBERED_FRAMES) as usize] =
            Some(SentPicture { frame, is_anchor, parent, long_term, is_acknowledged: false });
    }

    /// Whether `frame` is a recent picture that was handed out and not dropped.
    pub fn knows(&mut self, frame: u64) -> bool {
        self.get(frame).is_some()
    }

    /// Calls `proven` with each anchor that the receiver must have if it decoded `frame`. Anchors that an earlier call
    /// reported may be left out.
    pub fn acknowledge(&mut self, frame: u64, mut proven: impl FnMut(u64)) {
        self.get(frame).and_then(|picture| picture.long_term).into_iter().for_each(&mut proven);
        let mut next = Some(frame);
        while let Some(frame) = next {
            // A parent that is no longer remembered is an anchor all the same.
            let Some(picture) = self.get(frame) else { return proven(frame) };
            if std::mem::replace(&mut picture.is_acknowledged, true) {
                return;
            }
            if picture.is_anchor {
                proven(frame);
            }
            next = picture.parent;
        }
    }
}
