//! Ending a run on Ctrl-C, SIGTERM or SIGHUP, once what it has produced is written out.

#![allow(unsafe_code)]

use std::thread;

/// The shell's convention for a program ended by Ctrl-C.
pub(super) const INTERRUPTED: u8 = 130;
/// These threads only write, and a small stack spares a limited address space.
const STACK_BYTES: usize = 256 << 10;

fn start(work: impl FnOnce() + Send + 'static) -> bool {
    thread::Builder::new().name("capsule-signal".into()).stack_size(STACK_BYTES).spawn(work).is_ok()
}

/// Makes those signals call `write_out` before they end the process. A second signal does not wait
/// for it. Without a handler a signal still ends the process, so a failure here needs no report.
#[cfg(unix)]
pub(super) fn before_ending(write_out: impl FnOnce() + Send + 'static) {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    /// After SIGTERM or SIGHUP the process ends within this time, even if its output is a full pipe that nobody reads.
    const WRITE_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(3);

    fn end(signal: i32) -> ! {
        if signal != SIGINT {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        std::process::exit(INTERRUPTED.into())
    }

    // `nohup` and its like ask for a signal to be ignored.
    let wanted = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| signal == SIGINT || !is_ignored(signal));
    let Ok(mut signals) = signal_hook::iterator::Signals::new([0; 0]) else { return };
    let handle = signals.handle();
    let listens = start(move || {
        let mut signals = signals.forever();
        let Some(first) = signals.next() else { return };
        let writes = start(move || {
            write_out();
            end(first)
        });
        let is_bounded = first == SIGINT
            || start(move || {
                thread::sleep(WRITE_TIMEOUT);
                end(first)
            });
        end(if writes && is_bounded { signals.next().unwrap_or(first) } else { first })
    });
    wanted.filter(|_| listens).for_each(|signal| drop(handle.add_signal(signal)));
}

#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
pub(super) fn before_ending(write_out: impl FnOnce() + Send + 'static) {
    let mut write_out = Some(write_out);
    let end = || std::process::exit(INTERRUPTED.into());
    let _ = ctrlc::set_handler(move || {
        let writes = write_out.take().is_some_and(|write_out| {
            start(move || {
                write_out();
                end()
            })
        });
        if !writes {
            end()
        }
    });
}
