//! A running job. A hang fails its test, and no process outlives the test.

use super::{Case, Outcome, files};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use tempfile::NamedTempFile;

/// Far above what any run here takes, even on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(2);

pub struct Job {
    child: Child,
    deadline: Instant,
    /// Files, because a full pipe would block the job.
    streams: [NamedTempFile; 2],
    command_line: String,
    case: Case,
    pub directory: PathBuf,
}

fn send(process: i32, signal: i32) {
    // SAFETY: the call takes no pointers.
    unsafe { libc::kill(process, signal) };
}

impl Job {
    pub(super) fn start(mut command: Command, command_line: String, case: Case, directory: PathBuf) -> Job {
        let streams = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command
            .stdin(Stdio::null())
            .stdout(streams[0].reopen().unwrap())
            .stderr(streams[1].reopen().unwrap());
        // Open MPI gives each rank its own process group, so only a session holds the whole job.
        // SAFETY: `setsid` is safe between fork and exec.
        unsafe {
            command
                .pre_exec(|| if libc::setsid() < 0 { Err(std::io::Error::last_os_error()) } else { Ok(()) })
        };
        let child = command.spawn().unwrap_or_else(|cause| panic!("cannot start {command_line}: {cause}"));
        Job { child, deadline: Instant::now() + TIMEOUT, streams, command_line, case, directory }
    }

    fn outcome(&self, status: Option<ExitStatus>) -> Outcome {
        let [stdout, stderr] = self.streams.each_ref().map(|stream| files::text(stream.path()));
        Outcome {
            status: status.and_then(|status| status.code()),
            stdout,
            stderr,
            command_line: self.command_line.clone(),
            case: self.case.clone(),
            directory: self.directory.clone(),
        }
    }

    fn poll(&mut self) -> Option<ExitStatus> {
        assert!(Instant::now() < self.deadline, "the job hangs: {}", self.outcome(None));
        std::thread::sleep(POLL);
        self.child.try_wait().unwrap()
    }

    pub fn wait(mut self) -> Outcome {
        loop {
            if let Some(status) = self.poll() {
                return self.outcome(Some(status));
            }
        }
    }

    pub fn wait_for_checkpoint_after(&mut self, step: u64) {
        while files::checkpoint_steps(&self.directory).last().is_none_or(|&newest| newest <= step) {
            let status = self.poll();
            assert!(status.is_none(), "the job ended early: {}", self.outcome(status));
        }
    }

    /// Signals the launcher, or the program if there is none.
    pub fn signal(&self, signal: i32) {
        send(self.child.id() as i32, signal);
    }

    /// The process of a rank that [`Case::before_rank`] gave `echo $$ > pid`.
    pub fn noted_process(&self) -> i32 {
        files::text(self.case.path("pid")).trim().parse().unwrap()
    }

    pub fn signal_noted_process(&self, signal: i32) {
        send(self.noted_process(), signal);
    }

    /// The live processes of this job's session. Empty on a system without `/proc`.
    fn members(&self) -> Vec<i32> {
        let is_member = |process: &i32| {
            let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
            let fields: Vec<_> = stat.rsplit(')').next().unwrap_or_default().split_whitespace().collect();
            matches!(fields[..], [state, _, _, session, ..] if state != "Z" && session.parse() == Ok(self.child.id()))
        };
        files::names("/proc").iter().filter_map(|name| name.parse().ok()).filter(is_member).collect()
    }

    /// `kill -9` for every process of the job.
    pub fn kill(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_some()) {
            return;
        }
        let _ = self.child.kill();
        // The launcher is reaped last, so that no other process can take the session's number.
        while let members @ [_, ..] = &self.members()[..] {
            members.iter().for_each(|&process| send(process, libc::SIGKILL));
            std::thread::sleep(POLL);
        }
        let _ = self.child.wait();
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.kill();
    }
}
