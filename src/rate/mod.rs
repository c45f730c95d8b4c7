//! A rate control for live streams, which works outside the encoder. `docs/live.md` is its manual.
//!
//! A picture's QP is a base QP plus an offset from the `ladder`. The `forecast` tells what a mean picture would cost at
//! the base QP, and the `steering` moves the base QP slowly until that meets the rate and refills the buffer. A
//! picture whose predicted size would not fit in the buffer with a margin gets a higher QP.
//!
//! All predictions come from the model in `sizes`, which learns from each reported size. The `ledger` holds the pictures
//! whose sizes have not come yet, and follows the buffer with their predicted sizes.
//!
//! The arithmetic is IEEE 754's and that of the `libm` crate, so the QPs are the same on every machine.

mod forecast;
mod ladder;
mod ledger;
mod options;
mod planned;
mod sizes;
mod steering;

pub use options::{Luma, RateOptions, RatePicture};

use libm::log2;

use crate::{hevc::dpb::SUB_LAYERS, luma::cost::CostMeter, support::error::Result};
use forecast::Forecast;
use ladder::{QpLadder, QpRung};
use ledger::{Ledger, Pending};
use options::usage;
use sizes::SizeModel;
use steering::{SizeSources, Steering};

/// A picture must fit in the buffer even if it takes this many times its predicted size. An inter picture's margin also
/// keeps a key picture from starving the pictures after it.
const INTRA_MARGIN: f64 = 1.3;
const INTER_MARGIN: f64 = 2.2;
/// The factor on those margins if no frame is shown, and again if no size has been reported either.
const BLIND_MARGIN: f64 = 1.4;
/// The QP steps that are added for each doubling of a frame's cost over the recent mean. A frame that differs much from
/// the one before seldom lasts, so later pictures gain little from it.
const SURPRISE_STEPS: f64 = 1.5;
/// Of a picture's error, at most 2 to this power is learned, since one picture can be a cut or a repeated frame.
const LARGEST_ERROR: f64 = 1.5;

/// What to do about a picture, now that its size is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// Send the picture.
    Fits,
    /// The picture is too large. Code it again at this QP, and report its new size.
    Recode(u8),
    /// The picture is too large, and cannot be coded again. If you send it, drop this many of the next frames, so that
    /// the buffer recovers. That is 0 if the picture only exceeds [`RateOptions::max_picture_bytes`].
    DropNext(u32),
}

/// Chooses each picture's QP so that a stream keeps to a bit rate and a buffer, and spends most on the pictures that
/// others lean on. It sees no future frame, and does not allocate once it is made.
///
/// ```
/// use rpsopt::{Fit, RateControl, RateOptions, RatePicture};
///
/// let mut control = RateControl::new(&RateOptions::new(1280, 720, 30.0, 1500, 500))?;
/// for index in 0..100 {
///     let qp = control.qp(&RatePicture::new(index, index == 0), None)?;
///     let bytes = 200_000 >> (qp / 6); // Code the picture here.
///     assert_eq!(control.report(index, bytes)?, Fit::Fits);
/// }
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RateControl {
    options: RateOptions,
    meter: CostMeter,
    model: SizeModel,
    ladder: QpLadder,
    forecast: Forecast,
    ledger: Ledger,
    last_picture: Option<RatePicture>,
    steering: Steering,
    /// The QP at which the references hold the scene.
    held_qp: f64,
}

impl RateControl {
    /// Fails if an option is out of range.
    pub fn new(options: &RateOptions) -> Result<Self> {
        options.check()?;
        Ok(Self {
            options: options.clone(),
            meter: CostMeter::default(),
            model: SizeModel::new(options.samples()),
            ladder: QpLadder::default(),
            forecast: Forecast::default(),
            ledger: Ledger::new(options.buffer_bits()),
            last_picture: None,
            steering: Steering::new(options),
            held_qp: options.max_qp.into(),
        })
    }

    /// The settings in force.
    pub fn options(&self) -> &RateOptions {
        &self.options
    }

    /// Changes any of the settings, from the next picture on. The buffer keeps its fullness as a share of its size.
    ///
    /// Fails, and changes nothing, if an option is out of range.
    pub fn configure(&mut self, options: &RateOptions) -> Result<()> {
        options.check()?;
        self.steering.configure(&self.options, options);
        self.ledger.resize(options.buffer_bits());
        self.model.samples = options.samples();
        self.options = options.clone();
        Ok(())
    }

    /// The QP of the next picture in coding order. With its `frame`, a cut or a burst of motion is seen before it costs
    /// bits.
    ///
    /// Up to 64 pictures may await their reports. A further one is an error, which gives up on the oldest report, so
    /// that the same call then succeeds.
    pub fn qp(&mut self, picture: &RatePicture, frame: Option<Luma<'_>>) -> Result<u8> {
        let elapsed = self.elapsed(picture)?;
        self.ledger.expect_room()?;
        let cost = frame.map(|frame| frame.cost(&mut self.meter, &self.options)).transpose()?.flatten();
        let is_cut = self.model.see(cost);
        let rung = self.ladder.advance(picture, is_cut, self.model.stillness(), &self.options);
        let followers = self.ladder.followers(picture.coding_index, &self.options);
        let offset = self.ladder.offset(rung, followers, &self.options);
        let distance = (!picture.is_intra).then_some(picture.reference_distance.max(1));
        self.count(picture, rung, distance, offset, elapsed);

        let inflow = elapsed * self.options.bits_per_second();
        let available = self.ledger.available(inflow);
        let predictor =
            SizeSources { options: &self.options, model: &self.model, ladder: &self.ladder, forecast: &self.forecast };
        self.steering.steer(predictor, available, is_cut);
        let (complexity, factor) = (self.model.current(distance), self.forecast.factor(rung, picture.temporal_id));
        let bits = |qp: f64| factor * complexity.bits(qp, self.held_qp - qp);
        let surprise = if is_cut || picture.is_intra { 0.0 } else { SURPRISE_STEPS * self.model.surprise() };
        let wanted = self.steering.base_qps[usize::from(picture.temporal_id)] + offset + surprise;
        // Not every encoder saves as much as the model expects where a QP differs from the held one.
        let most_bits = |qp: f64| bits(qp).max(factor * complexity.bits(qp, 0.0));
        let qp = self.lowest_fitting(wanted, self.room(available) / self.margin(picture), most_bits);

        let expected = bits(qp.into());
        self.ledger.add(Pending {
            picture: *picture,
            rung,
            complexity,
            qp,
            held_qp: self.held_qp,
            inflow,
            bits: expected,
            is_reported: false,
        });
        self.held_qp = complexity.held_after(qp.into(), self.held_qp);
        self.last_picture = Some(*picture);
        Ok(qp)
    }

    /// Takes the size of the picture with this `coding_index`, with all its NAL units. Sizes may come late and in any
    /// order. Report 0 bytes for a picture that was given a QP and then dropped.
    ///
    /// Fails if the picture was given no QP, or has been reported already.
    pub fn report(&mut self, coding_index: u64, bytes: u64) -> Result<Fit> {
        let (pending, available) = self.ledger.find(coding_index)?;
        let (bits, qp, is_newest) =
            (8.0 * bytes as f64, f64::from(pending.qp), self.last_picture == Some(pending.picture));
        if bytes > 0 {
            let (gap, error) = (pending.held_qp - qp, log2(bits / pending.bits));
            let is_first = self.model.reports[usize::from(!pending.picture.is_intra)] == 0;
            let error = if is_first { error } else { error.clamp(-LARGEST_ERROR, LARGEST_ERROR) };
            self.model.learn(pending.complexity, qp, gap, error);
            self.forecast.learn(pending.rung, pending.picture.temporal_id, gap, if is_first { 0.0 } else { error });
        } else if is_newest {
            self.held_qp = pending.held_qp;
        }
        let room = self.room(available);
        let fits = bytes == 0 || bits <= room;
        if !fits && is_newest && self.options.can_recode && pending.qp < self.options.max_qp {
            let predicted = |qp: f64| pending.complexity.bits(qp, pending.held_qp - qp);
            let rescaled = |other: f64| predicted(other) * bits / predicted(qp);
            let qp = self.lowest_fitting(qp + 1.0, room / INTRA_MARGIN, rescaled);
            self.held_qp = pending.complexity.held_after(qp.into(), pending.held_qp);
            self.ledger.update(Pending { qp, bits: rescaled(qp.into()), ..pending });
            return Ok(Fit::Recode(qp));
        }
        self.ledger.update(Pending { bits, is_reported: true, ..pending });
        self.steering.share_out(pending.picture.temporal_id, bits);
        let frames = (bits - available).max(0.0) * self.options.fps / self.options.bits_per_second();
        Ok(if fits { Fit::Fits } else { Fit::DropNext(frames.min(self.buffer_frames()).ceil() as u32) })
    }

    /// The seconds since the picture before `picture`. Fails if `picture` cannot follow that one.
    fn elapsed(&self, picture: &RatePicture) -> Result<f64> {
        let index = picture.coding_index;
        if usize::from(picture.temporal_id) >= SUB_LAYERS {
            return Err(usage(format!("picture {index} has the temporal id {}", picture.temporal_id), "give 0 to 6"));
        }
        let Some(last) = self.last_picture else { return Ok(0.0) };
        if index <= last.coding_index {
            let message = format!("picture {index} cannot follow picture {}", last.coding_index);
            return Err(usage(message, "number the pictures in coding order, and ask once for the QP of each"));
        }
        match picture.time_us.zip(last.time_us) {
            Some((now, before)) if now < before => Err(usage(
                format!("the time of picture {index} is before that of picture {}", last.coding_index),
                "give decode times, which never go back",
            )),
            Some((now, before)) => Ok(now.abs_diff(before) as f64 / 1e6),
            None => Ok((index - last.coding_index) as f64 / self.options.fps),
        }
    }

    fn buffer_frames(&self) -> f64 {
        self.options.fps * f64::from(self.options.buffer_ms) / 1000.0
    }

    /// Adds `picture` to the mix of pictures, and to the mean time between them.
    fn count(&mut self, picture: &RatePicture, rung: QpRung, distance: Option<u32>, offset: f64, elapsed: f64) {
        if let Some(last) = self.last_picture {
            self.steering.keep_time(elapsed, &self.options);
            if picture.coding_index - last.coding_index > 1 {
                self.forecast.forget_above(picture.temporal_id.max(last.temporal_id));
            }
        }
        match distance {
            Some(distance) => self.forecast.count(rung, picture.temporal_id, distance, -offset / 2.0),
            None if self.last_picture.is_none() => self.forecast.count(QpRung::Own(0), 0, 1, 0.0),
            None => {}
        }
    }

    /// The most bits that a picture may take, if the buffer has `available`.
    fn room(&self, available: f64) -> f64 {
        match self.options.max_picture_bytes {
            0 => available,
            cap => available.min(8.0 * f64::from(cap)),
        }
    }

    fn margin(&self, picture: &RatePicture) -> f64 {
        let usual = if picture.is_intra { INTRA_MARGIN * self.model.intra_excess() } else { INTER_MARGIN };
        usual
            * match (self.model.sees_frames, self.model.reports) {
                (true, _) => 1.0,
                (false, [0, 0]) => BLIND_MARGIN * BLIND_MARGIN,
                (false, _) => BLIND_MARGIN,
            }
    }

    /// The lowest QP from `wanted` on at which a picture takes at most `room` bits, within the bounds on the QP.
    fn lowest_fitting(&self, wanted: f64, room: f64, bits: impl Fn(f64) -> f64) -> u8 {
        let (least, most) = (self.options.min_qp, self.options.max_qp);
        let first = (wanted.round() as u8).clamp(least, most);
        (first..most).find(|&qp| bits(qp.into()) <= room).unwrap_or(most)
    }
}
