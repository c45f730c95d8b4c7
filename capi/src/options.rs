//! What a caller can choose about a plan.

use std::ffi::c_char;

use rpsopt::{Objective, Options, Prediction, X265Version};

use crate::boundary::{Result, exclusive, give, guard, rpsopt_status, take_back, text, usage};

/// The most threads that can be asked for, as with the command's `--threads`.
const MAX_THREADS: usize = 1024;

/// How a plan is searched for.
#[derive(Default)]
pub struct rpsopt_options {
    pub(crate) options: Options,
    #[cfg(feature = "streams")]
    pub(crate) template: Option<rpsopt::Template>,
    pub(crate) nearest_x265: Option<X265Version>,
    /// The number of threads, or 0 for one on each core.
    pub(crate) threads: usize,
}

/// Makes options with the defaults of `rpsopt optimize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_options_new(options: *mut *mut rpsopt_options) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the output is writable.
    unsafe { give(options, "options", || Ok(rpsopt_options::default())) }
}

/// Sets one option as the command line does, without its dashes.
///
/// The keys are "prediction" ("everywhere", "sps" or "none"), "objective" ("table" or "sequence"), "keep-order" and
/// "spare-sets" ("true" or "false"), "nearest-x265" ("3.5" or "4.x"), and "effort", "frames", "intra-period" and
/// "threads" (a whole number).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_options_set(
    options: *mut rpsopt_options,
    key: *const c_char,
    value: *const c_char,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and strings end in
        // a zero byte.
        let (options, key, value) =
            unsafe { (exclusive(options, "options")?, text(key, "key")?, text(value, "value")?) };
        options.set(key, value).map(|()| rpsopt_status::RPSOPT_OK)
    })
}

impl rpsopt_options {
    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let (options, wrong) =
            (&mut self.options, || usage(format!("{key} cannot be {value:?}; rpsopt.h lists the values")));
        match (key.replace('_', "-").as_str(), value) {
            ("prediction", "everywhere") => options.prediction = Some(Prediction::Everywhere),
            ("prediction", "sps") => options.prediction = Some(Prediction::Sps),
            ("prediction", "none") => options.prediction = Some(Prediction::None),
            ("objective", "table") => options.objective = Some(Objective::Table),
            ("objective", "sequence") => options.objective = Some(Objective::Sequence),
            ("nearest-x265", "3.5") => self.nearest_x265 = Some(X265Version::V3_5),
            ("nearest-x265", "3.6" | "4.x") => self.nearest_x265 = Some(X265Version::V4),
            ("prediction" | "objective" | "nearest-x265", _) => return Err(wrong()),
            ("keep-order", _) => options.keep_order = value.parse().map_err(|_| wrong())?,
            ("spare-sets", _) => options.spare_sets = value.parse().map_err(|_| wrong())?,
            ("effort", _) => options.effort = value.parse().map_err(|_| wrong())?,
            ("frames", _) => options.frames = Some(value.parse().map_err(|_| wrong())?),
            ("intra-period", "-1") => options.intra_period = Some(0),
            ("intra-period", _) => options.intra_period = Some(value.parse().map_err(|_| wrong())?),
            ("threads", _) => {
                self.threads = value.parse().ok().filter(|&threads| threads <= MAX_THREADS).ok_or_else(wrong)?
            }
            _ => return Err(usage(format!("there is no option {key:?}; rpsopt.h lists the keys"))),
        }
        Ok(())
    }
}

/// Makes plans keep the VPS, SPS and PPS at the start of this Annex B stream, but for their reference signalling
/// and DPB sizes.
#[cfg(feature = "streams")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_options_set_template(
    options: *mut rpsopt_options,
    data: *const u8,
    size: usize,
) -> rpsopt_status {
    guard(|| {
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and not in use elsewhere and `data` has
        // `size` bytes.
        let (options, stream) =
            unsafe { (exclusive(options, "options")?, crate::boundary::bytes(data, size, "data")?) };
        options.template = Some(rpsopt::Template::read(rpsopt::Source::reader("the template", stream))?);
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// Frees options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_options_free(options: *mut rpsopt_options) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(options) }
}
