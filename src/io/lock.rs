//! A lock on a file that other nodes see. GPFS keeps an `flock` to one node, but not the locks of `fcntl`.

use std::fs::{File, TryLockError};
use std::os::fd::AsRawFd;

/// Locks all of a file, until it is closed or the process ends in any way.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    // The older kind belongs to the process, and so cannot keep apart two runs of one host program.
    #[cfg(target_os = "linux")]
    match request(file, libc::F_OFD_SETLK) {
        Err(TryLockError::Error(_)) => (),
        outcome => return outcome,
    }
    request(file, libc::F_SETLK)
}

fn request(file: &File, command: i32) -> Result<(), TryLockError> {
    // SAFETY: zeros stand for the whole file, and both the description and the descriptor outlive the call.
    let status = unsafe {
        let mut lock: libc::flock = std::mem::zeroed();
        lock.l_type = libc::F_WRLCK as libc::c_short;
        libc::fcntl(file.as_raw_fd(), command, &lock)
    };
    if status == 0 {
        return Ok(());
    }
    let error = std::io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::EAGAIN | libc::EACCES) => Err(TryLockError::WouldBlock),
        _ => Err(TryLockError::Error(error)),
    }
}
