//! The rate control.

use std::ffi::c_void;

use rpsopt::{Fit, Luma, RateControl, RateOptions, RatePicture};

use crate::{
    boundary::{Result, array, exclusive, give, guard, result, rpsopt_status, shared, take_back, usage},
    plan::rpsopt_plan,
};

use rpsopt_status::RPSOPT_OK;

/// The settings of a rate control. Fill it with rpsopt_rate_options_init or rpsopt_plan_rate_options, then set fields.
#[repr(C)]
#[derive(Default)]
pub struct rpsopt_rate_options {
    /// sizeof(rpsopt_rate_options), by which later releases know which fields your program has.
    pub size: usize,
    /// The picture's width in luma samples.
    pub width: u32,
    /// The picture's height in luma samples.
    pub height: u32,
    /// Frames a second. It gives the time of a picture that has none of its own.
    pub fps: f64,
    /// The rate at which the buffer fills, in thousands of bits a second.
    pub bit_rate_kbps: u32,
    /// The buffer's size, as the time that it takes to fill. It starts nine tenths full.
    pub buffer_ms: u32,
    /// The frames from one planned intra picture to the next, or 0 if there are none.
    pub intra_period: u32,
    /// The most bytes of one picture, or 0 for no limit but the buffer.
    pub max_picture_bytes: u32,
    /// Each sub-layer's share of the rate, in any unit. If all are 0, the QP offsets decide.
    pub sub_layer_shares: [u32; 7],
    /// The lowest QP.
    pub min_qp: u8,
    /// The highest QP.
    pub max_qp: u8,
    /// Whether to start from each picture's qp_offset. Otherwise the rate control makes its own offsets.
    pub use_qp_offsets: bool,
    /// Whether the encoder can code a picture again that was too large.
    pub can_recode: bool,
}

/// The picture that is about to be coded. A sequencer's picture has one as `rate`. Otherwise fill it with zeros, and
/// set at least coding_index and is_intra.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rpsopt_rate_picture {
    /// The number of frames that were coded, dropped or skipped before it.
    pub coding_index: u64,
    /// Its decode time in microseconds, from any start. It counts only with has_time.
    pub time_us: i64,
    /// Its planned offset from a base QP. It counts only with use_qp_offsets.
    pub qp_offset: i32,
    /// How many frames away its nearest reference is. 0 counts as 1.
    pub reference_distance: u32,
    /// Its sub-layer.
    pub temporal_id: u8,
    /// Whether it is an intra picture.
    pub is_intra: bool,
    /// Whether time_us is set. Otherwise the time follows from coding_index and the frame rate.
    pub has_time: bool,
}

/// The luma plane of the frame that is about to be coded, at the size that the options give.
#[repr(C)]
pub struct rpsopt_luma {
    /// The first sample: a uint8_t at 8 bits, and otherwise a uint16_t.
    pub samples: *const c_void,
    /// The distance between two rows, in bytes.
    pub stride: usize,
    /// The bits of a sample, from 8 to 16. Give 16 for P010, whose samples are in the highest bits.
    pub bit_depth: u8,
}

/// What to do about a picture, now that its size is known.
#[repr(C)]
#[derive(Default)]
pub struct rpsopt_fit {
    /// Whether it is within the buffer and within max_picture_bytes.
    pub fits: bool,
    /// Whether to code it again at recode_qp, and to report its new size. This is set only with can_recode.
    pub recode: bool,
    /// The QP for that.
    pub recode_qp: u8,
    /// If it neither fits nor is coded again: how many of the next frames to drop, so that the buffer recovers.
    pub drop_next: u32,
}

/// Chooses each picture's QP so that a stream keeps to a bit rate and a buffer. It does not allocate once it is made.
pub struct rpsopt_rate_control(RateControl);

/// Copies the fields that the options have in both languages.
macro_rules! copy_options {
    ($from:expr => $to:expr) => {
        copy_options!($from => $to; width height fps bit_rate_kbps buffer_ms intra_period max_picture_bytes
            sub_layer_shares min_qp max_qp use_qp_offsets can_recode)
    };
    ($from:expr => $to:expr; $($field:ident)*) => {{ $($to.$field = $from.$field;)* }};
}

/// Fails unless the caller's structure is the one that this library has.
fn expect_size(size: usize) -> Result<()> {
    if size == size_of::<rpsopt_rate_options>() {
        return Ok(());
    }
    Err(usage("the size is not sizeof(rpsopt_rate_options); give that, and use a library as new as your header"))
}

/// `options` must be null, or writable for `size` bytes.
unsafe fn write_options(from: &RateOptions, options: *mut rpsopt_rate_options, size: usize) -> Result {
    expect_size(size)?;
    // SAFETY: Null is refused, and the caller has just vouched for the structure's size.
    let options = unsafe { result(options, "options", rpsopt_rate_options { size, ..Default::default() }) }?;
    copy_options!(from => options);
    Ok(RPSOPT_OK)
}

/// `options` must be null, or point to as many bytes as its first field says.
unsafe fn read_options(options: *const rpsopt_rate_options) -> Result<RateOptions> {
    // SAFETY: Null is refused. `size` is the first field in every release, and vouches for the rest.
    let options = unsafe {
        expect_size(*shared(options.cast::<usize>(), "options")?)?;
        shared(options, "options")?
    };
    let mut own = RateOptions::new(0, 0, 0.0, 0, 0);
    copy_options!(options => own);
    Ok(own)
}

impl From<RatePicture> for rpsopt_rate_picture {
    fn from(picture: RatePicture) -> Self {
        let RatePicture { coding_index, is_intra, temporal_id, qp_offset, reference_distance, time_us, .. } = picture;
        let (time_us, has_time) = (time_us.unwrap_or(0), time_us.is_some());
        Self { coding_index, time_us, qp_offset, reference_distance, temporal_id, is_intra, has_time }
    }
}

impl From<&rpsopt_rate_picture> for RatePicture {
    fn from(given: &rpsopt_rate_picture) -> Self {
        let mut picture = Self::new(given.coding_index, given.is_intra);
        picture.temporal_id = given.temporal_id;
        picture.qp_offset = given.qp_offset;
        picture.reference_distance = given.reference_distance;
        picture.time_us = given.has_time.then_some(given.time_us);
        picture
    }
}

/// The plane of `luma`, whose samples must be null, or cover a frame of the size in `options`.
unsafe fn plane<'a>(luma: &rpsopt_luma, options: &RateOptions) -> Result<Luma<'a>> {
    let &rpsopt_luma { samples, stride, bit_depth } = luma;
    let sample_bytes = if bit_depth > 8 { 2 } else { 1 };
    if !(8..=16).contains(&bit_depth) || !(stride | samples.addr()).is_multiple_of(sample_bytes) {
        return Err(usage("give a bit_depth from 8 to 16 and, above 8, an even stride and address"));
    }
    let stride = stride / sample_bytes;
    let count = stride.saturating_mul(options.height as usize - 1).saturating_add(stride.min(options.width as usize));
    // SAFETY: The samples are aligned, and the caller vouches for every row up to the last one's end.
    Ok(unsafe {
        match sample_bytes {
            1 => Luma::Narrow { samples: array(samples.cast(), count, "luma->samples")?, stride },
            _ => Luma::Wide { samples: array(samples.cast(), count, "luma->samples")?, stride, bit_depth },
        }
    })
}

/// Fills `options`, of `size` bytes, with the defaults. Then set width, height, fps, bit_rate_kbps and buffer_ms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_options_init(options: *mut rpsopt_rate_options, size: usize) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the output is writable.
    guard(|| unsafe { write_options(&RateOptions::new(0, 0, 0.0, 0, 0), options, size) })
}

/// Fills `options`, of `size` bytes, for a plan that states bit_rate_kbps under [video] and buffer_ms under [limits].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_rate_options(
    plan: *const rpsopt_plan,
    options: *mut rpsopt_rate_options,
    size: usize,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    guard(|| unsafe { write_options(&shared(plan, "plan")?.plan.rate_options()?, options, size) })
}

/// Makes a rate control.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_control_new(
    options: *const rpsopt_rate_options,
    control: *mut *mut rpsopt_rate_control,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the options are readable and the output is writable.
    unsafe { give(control, "control", || Ok(rpsopt_rate_control(RateControl::new(&read_options(options)?)?))) }
}

/// Changes any of the settings, from the next picture on. After an error the old ones stay.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_control_configure(
    control: *mut rpsopt_rate_control,
    options: *const rpsopt_rate_options,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the options are readable.
    guard(|| unsafe { Ok(exclusive(control, "control")?.0.configure(&read_options(options)?).map(|()| RPSOPT_OK)?) })
}

/// The QP of the next picture in coding order. `luma` may be null. With it, a cut or a burst of motion is seen before
/// it costs bits.
///
/// Up to 64 pictures may await their reports. A further one is an error, which gives up on the oldest report, so that
/// the same call then succeeds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_control_qp(
    control: *mut rpsopt_rate_control,
    picture: *const rpsopt_rate_picture,
    luma: *const rpsopt_luma,
    qp: *mut u8,
) -> rpsopt_status {
    // SAFETY: Null is refused, except for `luma`. By rpsopt.h's rules, the handle is live and not in use elsewhere, the
    // plane has the stated size, and the output is writable.
    guard(|| unsafe {
        let (qp, control) = (result(qp, "qp", 0)?, &mut exclusive(control, "control")?.0);
        let frame = luma.as_ref().map(|luma| plane(luma, control.options())).transpose()?;
        *qp = control.qp(&shared(picture, "picture")?.into(), frame)?;
        Ok(RPSOPT_OK)
    })
}

/// Takes the size of a picture, with all its NAL units. Sizes may come late and in any order, but each only once.
/// Report 0 bytes for a picture that was given a QP and then dropped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_control_report(
    control: *mut rpsopt_rate_control,
    coding_index: u64,
    bytes: u64,
    fit: *mut rpsopt_fit,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and the output is
        // writable.
        let (fit, control) = unsafe { (result(fit, "fit", rpsopt_fit::default())?, exclusive(control, "control")?) };
        match control.0.report(coding_index, bytes)? {
            Fit::Fits => fit.fits = true,
            Fit::Recode(recode_qp) => *fit = rpsopt_fit { recode: true, recode_qp, ..Default::default() },
            Fit::DropNext(frames) => fit.drop_next = frames,
        }
        Ok(RPSOPT_OK)
    })
}

/// Frees a rate control.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_rate_control_free(control: *mut rpsopt_rate_control) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(control) }
}
