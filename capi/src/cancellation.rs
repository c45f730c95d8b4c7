//! Stops the search for a plan from another thread.

use rpsopt::{Cancellation, Progress};

use crate::{
    boundary::{exclusive, give, guard, rpsopt_status, shared, take_back},
    options::rpsopt_options,
};

/// A switch that makes long work end with RPSOPT_ERROR_CANCELLED. Once cancelled, it stays so.
pub struct rpsopt_cancellation(Cancellation);

/// Makes a switch that is not cancelled yet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_cancellation_new(cancellation: *mut *mut rpsopt_cancellation) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the output is writable.
    unsafe { give(cancellation, "cancellation", || Ok(rpsopt_cancellation(Cancellation::new()))) }
}

/// Lets the switch stop the search for any plan that is made with these options, and that plan's probe streams.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_options_set_cancellation(
    options: *mut rpsopt_options,
    cancellation: *const rpsopt_cancellation,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, both handles are live, and `options` is not in use elsewhere.
        let (own, switch) = unsafe { (exclusive(options, "options")?, shared(cancellation, "cancellation")?) };
        own.options.progress = Progress::default().with_cancellation(switch.0.clone());
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// Cancels the work at its next step. Any thread may call this at any time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_cancellation_cancel(cancellation: *const rpsopt_cancellation) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules the handle is live, and its state is atomic.
        unsafe { shared(cancellation, "cancellation") }?.0.cancel();
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// Frees a switch. Options that were given it are not harmed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_cancellation_free(cancellation: *mut rpsopt_cancellation) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(cancellation) }
}
