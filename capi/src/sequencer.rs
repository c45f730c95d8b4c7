//! A plan picture by picture.

use std::ptr;

use rpsopt::{FrameRequest, Sequencer};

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
    sequencer: Sequencer,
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
            Ok(rpsopt_sequencer { sequencer, parameter_sets, picture: None })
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

unsafe fn send(sequencer: *mut rpsopt_sequencer, request: FrameRequest) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    guard(|| Ok(unsafe { exclusive(sequencer, "sequencer") }?.sequencer.send_frame(request).map(|_| RPSOPT_OK)?))
}

/// Announces the next frame, which becomes whatever the GOP makes of it. Frames are numbered from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_frame(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Planned) }
}

/// Announces the next frame, which becomes an IDR picture.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_send_idr(sequencer: *mut rpsopt_sequencer) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere.
    unsafe { send(sequencer, FrameRequest::Idr) }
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

/// Frees a sequencer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_sequencer_free(sequencer: *mut rpsopt_sequencer) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(sequencer) }
}
