//! Runs a plan picture by picture.

use std::ptr;

use rpsopt::{FrameRequest, Sequencer, SliceHeaderWriter};

use crate::{
    boundary::{exclusive, give, guard, result, rpsopt_status, shared, take_back},
    parameter_sets::{HeldParameterSets, rpsopt_parameter_sets},
    picture::rpsopt_picture,
    plan::rpsopt_plan,
};

use rpsopt_status::{RPSOPT_AGAIN, RPSOPT_OK};

/// Takes frames in output order, and gives pictures in coding order, without end and in constant memory. It sees no
/// samples: the encoder keeps each frame until a picture names it.
pub struct rpsopt_sequencer {
    pub(crate) sequencer: Sequencer,
    pub(crate) writer: SliceHeaderWriter,
    parameter_sets: HeldParameterSets,
    picture: Option<rpsopt_picture>,
}

/// Makes a sequencer at the first frame. The plan must have a GOP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_new(
    plan: *const rpsopt_plan,
    sequencer: *mut *mut rpsopt_sequencer,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    unsafe {
        give(sequencer, "sequencer", || {
            let sequencer = shared(plan, "plan")?.plan.sequencer()?;
            let parameter_sets = HeldParameterSets::new(sequencer.parameter_sets().clone());
            Ok(rpsopt_sequencer { writer: sequencer.slice_header_writer(), sequencer, parameter_sets, picture: None })
        })
    }
}

/// The parameter sets that its pictures conform to, until it is freed. They never change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_parameter_sets(
    sequencer: *const rpsopt_sequencer,
    sets: *mut *const rpsopt_parameter_sets,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    guard(|| unsafe {
        let sets = result(sets, "sets", ptr::null())?;
        *sets = &shared(sequencer, "sequencer")?.parameter_sets.view;
        Ok(RPSOPT_OK)
    })
}

/// Runs `action` on the sequencer of a handle, which must be null, or live and not in use elsewhere.
unsafe fn change(
    sequencer: *mut rpsopt_sequencer,
    action: impl FnOnce(&mut Sequencer) -> rpsopt::Result<()>,
) -> rpsopt_status {
    // SAFETY: The caller makes the same promise as `exclusive` needs.
    guard(|| Ok(action(&mut unsafe { exclusive(sequencer, "sequencer") }?.sequencer).map(|()| RPSOPT_OK)?))
}

unsafe fn send(sequencer: *mut rpsopt_sequencer, request: FrameRequest) -> rpsopt_status {
    // SAFETY: The caller makes the same promise as `change` needs.
    unsafe { change(sequencer, |own| own.send_frame(request).map(drop)) }
}

/// Announces the next frame, which becomes whatever the GOP makes of it. Frames are numbered from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_frame(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Planned) }
}

/// Announces the next frame, which becomes an IDR picture. Frames that are still waiting become its leading pictures,
/// unless the sequence has leading_pictures = false. Every requested IDR or CRA picture needs parameter sets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_idr(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Idr) }
}

/// Announces the first frame of a new scene. The GOP is closed on the frame before, and this frame becomes an IDR
/// picture without leading pictures.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_scene_cut(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::SceneCut) }
}

/// Announces the next frame, which becomes a CRA picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_cra(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Cra) }
}

/// Announces the next frame, which becomes an I picture that is no random access point, and ends its GOP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_intra(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Intra) }
}

/// Announces the next frame, which is the last of its GOP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_gop_end(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::EndGop) }
}

/// Announces the next frame, which uses only the long-term picture of the frame `from`. If that is not held, no frame
/// is taken and the status is RPSOPT_ERROR_USAGE; if it is gone by the time the frame is coded, that is an IDR picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_recovery(sequencer: *mut rpsopt_sequencer, from: u64) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::RecoverFrom(from)) }
}

/// A frame that can be recovered from now: the newest for `index` 0, and so on. RPSOPT_AGAIN past the oldest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_long_term_frame(
    sequencer: *const rpsopt_sequencer,
    index: usize,
    frame: *mut u64,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    guard(|| unsafe {
        let frame = result(frame, "frame", 0)?;
        let Some(found) = shared(sequencer, "sequencer")?.sequencer.long_term_frames().nth(index) else {
            return Ok(RPSOPT_AGAIN);
        };
        *frame = found;
        Ok(RPSOPT_OK)
    })
}

/// Ends the GOP at the last frame that was sent, so that all frames can be coded now. More frames may follow.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_drain(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe {
        change(sequencer, |own| {
            own.drain();
            Ok(())
        })
    }
}

/// Says that no more frames will come, so that the last GOP is cut short where it stands.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_flush(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
        unsafe { exclusive(sequencer, "sequencer") }?.sequencer.flush();
        Ok(RPSOPT_OK)
    })
}

/// The next picture in coding order, until this is called again. RPSOPT_AGAIN if that needs more frames or, after a
/// flush, if all are coded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_next_picture(
    sequencer: *mut rpsopt_sequencer,
    picture: *mut *const rpsopt_picture,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and the output is
        // writable.
        let (picture, own) = unsafe { (result(picture, "picture", ptr::null())?, exclusive(sequencer, "sequencer")?) };
        let Some(next) = own.sequencer.next_picture()? else { return Ok(RPSOPT_AGAIN) };
        *picture = own.picture.insert(next.into());
        Ok(RPSOPT_OK)
    })
}

/// The frames that the last call of rpsopt_sequencer_next_picture passed over, even if it gave no picture, until it is
/// called again. They will never be coded. There are none unless sub-layers are switched off, or a drop or a loss
/// breaks off a reordered GOP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_skipped_frames(
    sequencer: *const rpsopt_sequencer,
    frames: *mut *const u64,
    count: *mut usize,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the outputs are writable.
    guard(|| unsafe {
        let (frames, count) = (result(frames, "frames", ptr::null())?, result(count, "count", 0)?);
        let skipped = shared(sequencer, "sequencer")?.sequencer.skipped_frames();
        (*frames, *count) = (skipped.as_ptr(), skipped.len());
        Ok(RPSOPT_OK)
    })
}

/// Says that the picture which rpsopt_sequencer_next_picture has just given will not be sent.
///
/// Later pictures use its first reference in its place, and the next picture frees its slot. If it is an IDR or CRA
/// picture, its leading pictures are skipped and the next frame becomes an IDR picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_drop_picture(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { change(sequencer, Sequencer::drop_picture) }
}

/// Codes only the lowest `count` sub-layers from the next picture on, and skips the frames of the others. `count` is at
/// least 1, and one above the SPS's number of sub-layers stands for all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_set_active_sub_layers(
    sequencer: *mut rpsopt_sequencer,
    count: u32,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { change(sequencer, |own| own.set_active_sub_layers(count.try_into().unwrap_or(u8::MAX))) }
}

/// Says that the receiver has decoded the picture of `frame`, which also vouches for those that it was predicted from.
/// From the first call on, and with a `count` of at least 2 under [long_term], an acknowledged long-term picture is held
/// until a newer one is acknowledged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_acknowledge(sequencer: *mut rpsopt_sequencer, frame: u64) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { change(sequencer, |own| own.acknowledge(frame)) }
}

/// Says that the receiver lacks the picture of `frame`, or could not decode it. Of several, name the newest.
///
/// The next picture then uses only acknowledged pictures, or is an IDR picture, and the rest of a reordered GOP is
/// skipped. Nothing happens if a picture since that frame has made the loss good. `will_recover` says which, and may
/// be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_report_loss(
    sequencer: *mut rpsopt_sequencer,
    frame: u64,
    will_recover: *mut bool,
) -> rpsopt_status {
    // SAFETY: By rpsopt.h's rules, the handle is null, or live and not in use elsewhere, and the output is null or
    // writable.
    unsafe {
        let mut unwanted = false;
        let will_recover = result(will_recover, "will_recover", false).unwrap_or(&mut unwanted);
        change(sequencer, |own| own.report_loss(frame).map(|is_news| *will_recover = is_news))
    }
}

/// Frees a sequencer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_free(sequencer: *mut rpsopt_sequencer) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(sequencer) }
}
