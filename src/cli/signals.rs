//! Ctrl-C and its like end the program as usual, but take its temporary files with them.

#[cfg(unix)]
pub fn clean_up_on_signals() {
    use signal_hook::{
        consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
        iterator::Signals,
        low_level::emulate_default_handler,
    };

    // A signal that the parent had ignored, as `nohup` does, stays so. Only Linux tells without `unsafe`.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let ignored = ignored.unwrap_or(1 << (SIGHUP - 1));
    let wanted = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(move |signal| ignored >> (signal - 1) & 1 == 0);
    let (ready, wait) = std::sync::mpsc::channel::<()>();
    // The handlers are set by the thread that answers them, so that none is set if it cannot start.
    let watcher = std::thread::Builder::new().stack_size(64 << 10).spawn(move || {
        let signals = Signals::new(wanted);
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
            rpsopt::discard_unfinished_files();
            emulate_default_handler(signal).ok();
        }
    });
    if watcher.is_ok() {
        wait.recv().ok();
    }
}

#[cfg(not(unix))]
pub fn clean_up_on_signals() {}
