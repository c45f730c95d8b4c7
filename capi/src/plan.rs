//! A plan: a GOP's sets in their cheapest coding.

use std::{ffi::c_char, ptr};

use rpsopt::{Format, Input, Plan, X265Options, X265Version};

use crate::{
    boundary::{
        self, Failure, Result, give, guard, result, rpsopt_buffer, rpsopt_status, shared, take_back, text, usage,
    },
    options::rpsopt_options,
    parameter_sets::{HeldParameterSets, rpsopt_parameter_sets},
};

/// How every set of an input is signalled.
pub struct rpsopt_plan {
    pub(crate) plan: Plan,
    parameter_sets: HeldParameterSets,
    x265_version: Option<X265Version>,
}

fn optimize(input: &Input, options: Option<&rpsopt_options>) -> Result<rpsopt_plan> {
    let defaults = rpsopt_options::default();
    let own = options.unwrap_or(&defaults);
    let nearest = own.nearest_x265.map(|version| input.nearest_for_x265(version)).transpose()?;
    let input = nearest.as_ref().unwrap_or(input);
    let search = || {
        #[cfg(feature = "streams")]
        if let Some(template) = &own.template {
            return template.optimize(input, &own.options);
        }
        rpsopt::optimize(input, &own.options)
    };
    // No thread outlives the call, so the library can be unloaded, and the process can fork.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(own.threads);
    let plan = pool.build_scoped(rayon::ThreadBuilder::run, |pool| pool.install(search));
    let plan =
        plan.map_err(|error| Failure(rpsopt_status::RPSOPT_ERROR_IO, format!("cannot start the threads: {error}")))??;
    Ok(rpsopt_plan {
        parameter_sets: HeldParameterSets::new(plan.parameter_sets()?),
        plan,
        x265_version: own.nearest_x265,
    })
}

/// Plans a TOML file, an HM configuration or a sample stream. `path` is UTF-8, and `options` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_from_file(
    path: *const c_char,
    options: *const rpsopt_options,
    plan: *mut *mut rpsopt_plan,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live, strings end in a zero byte and the output is
    // writable.
    unsafe { give(plan, "plan", || optimize(&Input::load(text(path, "path")?)?, options.as_ref())) }
}

/// Plans the content of such a file. `options` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_from_memory(
    data: *const u8,
    size: usize,
    options: *const rpsopt_options,
    plan: *mut *mut rpsopt_plan,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live, `data` has `size` bytes and the output is
    // writable.
    unsafe {
        give(plan, "plan", || {
            optimize(&Input::read("the input", boundary::bytes(data, size, "data")?)?, options.as_ref())
        })
    }
}

/// The plan's RPS bits, and a proven bound on them. It is optimal if the two are equal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_bits(
    plan: *const rpsopt_plan,
    rps_bits: *mut u64,
    lower_bound: *mut u64,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    guard(|| unsafe {
        let plan = &shared(plan, "plan")?.plan;
        result(rps_bits, "rps_bits", plan.rps_bits())?;
        result(lower_bound, "lower_bound", plan.lower_bound()).map(|_| rpsopt_status::RPSOPT_OK)
    })
}

/// The parameter sets for the planned frames, until the plan is freed. With a sequencer, take its own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_parameter_sets(
    plan: *const rpsopt_plan,
    sets: *mut *const rpsopt_parameter_sets,
) -> rpsopt_status {
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live and the output is writable.
    guard(|| unsafe {
        let sets = result(sets, "sets", ptr::null())?;
        *sets = &shared(plan, "plan")?.parameter_sets.view;
        Ok(rpsopt_status::RPSOPT_OK)
    })
}

/// The plan as a file. `format` is one of the command's, such as "annexb", "hvcc" or "sdp"; or "json" or "text" for
/// its report, with the warnings in the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_emit(
    plan: *const rpsopt_plan,
    format: *const c_char,
    buffer: *mut *mut rpsopt_buffer,
) -> rpsopt_status {
    let emit = |plan: &Plan, name: &str| match name {
        "json" => Ok(rpsopt_buffer::new(plan.to_json())),
        "text" => Ok(rpsopt_buffer::new(plan.to_string())),
        _ => {
            Ok(rpsopt_buffer::new(plan.emit(name.parse::<Format>().map_err(|error| usage(error.to_string()))?)?.bytes))
        }
    };
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live, strings end in a zero byte and the output is
    // writable.
    unsafe { give(buffer, "buffer", || emit(&shared(plan, "plan")?.plan, text(format, "format")?)) }
}

/// Makes x265 follow the plan at the base QP `qp`. `part` is "qpfile" for that file's content, which the arguments
/// expect at `qpfile_path`; or "json" for an object with `x265_args`, `x265_params`, `ffmpeg_args` and `x265_versions`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_emit_x265(
    plan: *const rpsopt_plan,
    qp: u8,
    qpfile_path: *const c_char,
    part: *const c_char,
    buffer: *mut *mut rpsopt_buffer,
) -> rpsopt_status {
    let emit = |handle: &rpsopt_plan, qpfile_path: &str, part: &str| {
        let plan = &handle.plan;
        let mut options = X265Options::default();
        options.qp = Some(qp);
        options.qpfile = qpfile_path.into();
        options.version = handle.x265_version;
        match part {
            "qpfile" => Ok(rpsopt_buffer::new(plan.emit_x265(&options)?.qpfile.bytes)),
            "json" => Ok(rpsopt_buffer::new(plan.emit_x265(&options)?.to_json())),
            _ => Err(usage(format!("there is no part {part:?}; give \"qpfile\" or \"json\""))),
        }
    };
    // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live, strings end in a zero byte and the output is
    // writable.
    unsafe {
        give(buffer, "buffer", || emit(shared(plan, "plan")?, text(qpfile_path, "qpfile_path")?, text(part, "part")?))
    }
}

/// Frees a plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_plan_free(plan: *mut rpsopt_plan) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(plan) }
}
