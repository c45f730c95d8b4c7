//! A plan's table and defaults for any encoder's NAL units.

use rpsopt::{Resignaller, Scope};

use crate::{
    boundary::{
        self, exclusive, give, guard, result, rpsopt_buffer, rpsopt_bytes, rpsopt_status, shared, take_back, usage,
    },
    plan::rpsopt_plan,
};

/// The scope that changes only how short-term sets, long-term pictures and active counts are signalled.
pub const RPSOPT_SCOPE_REFERENCES: u32 = 0;
/// The scope that also changes values that a PPS can carry for its slices, and fields that are wider than they need be.
pub const RPSOPT_SCOPE_DEFAULTS: u32 = 1;
/// The scope that also changes the number of PPS units, which some hardware limits to one.
pub const RPSOPT_SCOPE_ALL: u32 = 2;

/// Gives any encoder's output a plan's table and defaults, NAL unit by NAL unit, in constant memory. A wrong plan
/// costs bits and never pictures. A stream that cannot be rewritten passes through, and the report says why.
pub struct rpsopt_resignaller {
    resignaller: Resignaller,
    /// The units that are still to be received, last first. They point into `resignaller`, which only a send changes.
    pending: Vec<rpsopt_bytes>,
}

/// Makes a resignaller for one stream. `scope` is one of the RPSOPT_SCOPE constants.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_resignaller_new(
    plan: *const rpsopt_plan,
    scope: u32,
    resignaller: *mut *mut rpsopt_resignaller,
) -> rpsopt_status {
    let scope = match scope {
        RPSOPT_SCOPE_REFERENCES => Ok(Scope::References),
        RPSOPT_SCOPE_DEFAULTS => Ok(Scope::Defaults),
        RPSOPT_SCOPE_ALL => Ok(Scope::All),
        _ => Err(usage(format!("there is no scope {scope}; use one of the RPSOPT_SCOPE constants"))),
    };
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    unsafe {
        give(resignaller, "resignaller", || {
            Ok(rpsopt_resignaller {
                resignaller: Resignaller::new(&shared(plan, "plan")?.plan, scope?)?,
                pending: Vec::new(),
            })
        })
    }
}

/// Takes the next NAL unit, with or without a start code. The output for the unit before must have been received.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_resignaller_send(
    resignaller: *mut rpsopt_resignaller,
    data: *const u8,
    size: usize,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and `data` has
        // `size` bytes.
        let (own, unit) = unsafe { (exclusive(resignaller, "resignaller")?, boundary::bytes(data, size, "data")?) };
        if !own.pending.is_empty() {
            return Err(usage(
                "a unit has not been received; call rpsopt_resignaller_receive until it gives RPSOPT_AGAIN",
            ));
        }
        own.pending.extend(own.resignaller.push(unit)?.map(rpsopt_bytes::of));
        own.pending.reverse();
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// The next unit to write, until the next send; or RPSOPT_AGAIN. Nothing is held back: each send gives one unit, after
/// any parameter sets that must go before it. They have start codes if the unit that was sent had one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_resignaller_receive(
    resignaller: *mut rpsopt_resignaller,
    unit: *mut rpsopt_bytes,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and the output is
        // writable.
        let (unit, own) =
            unsafe { (result(unit, "unit", rpsopt_bytes::of(&[]))?, exclusive(resignaller, "resignaller")?) };
        let Some(next) = own.pending.pop() else { return Ok(rpsopt_status::RPSOPT_AGAIN) };
        *unit = next;
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// What the resignaller has done so far, as the JSON report of `rpsopt rewrite`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_resignaller_emit_report(
    resignaller: *const rpsopt_resignaller,
    buffer: *mut *mut rpsopt_buffer,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    unsafe {
        give(buffer, "buffer", || {
            Ok(rpsopt_buffer::new(shared(resignaller, "resignaller")?.resignaller.report().to_json()))
        })
    }
}

/// Frees a resignaller.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_resignaller_free(resignaller: *mut rpsopt_resignaller) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(resignaller) }
}
