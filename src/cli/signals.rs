//! Stops outside encoders and removes unfinished output files when a signal such as Ctrl-C ends the program.

#[cfg(unix)]
pub fn clean_up_on_signals() {
    use signal_hook::{
        consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ},
        iterator::Signals,
        low_level::emulate_default_handler,
    };

    // With a handler for this signal, a write past `ulimit -f` fails like any other, and does not kill the program.
    signal_hook::flag::register(SIGXFSZ, std::sync::Arc::default()).ok();
    // A signal that the parent process ignores, as `nohup` does, stays ignored. Only on Linux can the ignored signals
    // be read without `unsafe`.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let ignored = ignored.unwrap_or(1 << (SIGHUP - 1));
    let wanted = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(move |signal| ignored >> (signal - 1) & 1 == 0);
    let (ready, wait) = std::sync::mpsc::channel::<()>();
    // The thread that handles the signals also installs the handlers, so none is installed if the thread cannot start.
    let watcher = std::thread::Builder::new().stack_size(64 << 10).spawn(move || {
        let signals = Signals::new(wanted);
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            crate::support::cleanup::run_all();
            emulate_default_handler(signal).ok();
        }
    });
    if watcher.is_ok() {
        wait.recv().ok();
    }
}

#[cfg(not(unix))]
pub fn clean_up_on_signals() {}
