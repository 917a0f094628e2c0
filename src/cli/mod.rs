//! The program: arguments, messages and the exit status.

mod arguments;
mod convergence;
mod examples;

use crate::Job;
use crate::error::{Error, Result};
use crate::parallel::launcher::{self, Ranks};
use crate::simd::Isa;
use crate::simulation::{self, Destination, Parameters, Plan, Restart};
use arguments::{Arguments, Command, Common};
use clap::{CommandFactory, FromArgMatches};
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

/// Runs the `hypgrav` command line of this process.
pub fn main() -> ExitCode {
    let started = std::time::Instant::now();
    // Before MPI, whose start-up can take long enough for a signal to arrive.
    let arguments = command().try_get_matches().and_then(|matches| Arguments::from_arg_matches(&matches));
    if arguments.as_ref().is_ok_and(|arguments| arguments.command.is_none() && !arguments.check) {
        let _ = simulation::catch_signals();
    }
    // Every path starts MPI: its end waits for the first rank, so the launcher cannot cut a message short.
    let job = match Ranks::start() {
        Ok(ranks) => Job { ranks },
        Err(error) => return fail(&error, launcher::is_speaker()),
    };
    let speaks = job.ranks.comm.is_root();
    start_logging(speaks);
    launcher::end_job_on_panic(job.ranks.comm.rank());
    match arguments.map(|arguments| execute(&job, arguments, started)) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => fail(&error, speaks),
        Err(usage) => {
            let _ = speaks.then(|| usage.print());
            ExitCode::from(usage.exit_code() as u8)
        }
    }
}

fn fail(error: &Error, speaks: bool) -> ExitCode {
    if speaks {
        let _ = writeln!(std::io::stderr(), "error: {error}");
    } else if cfg!(not(feature = "mpi")) {
        // Without MPI nothing else keeps the launcher from ending the first rank before it has spoken.
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    ExitCode::from(error.exit_status())
}

fn command() -> clap::Command {
    let libraries = format!("MPI: {}\nHDF5: {}", launcher::library(), crate::io::hdf5_version());
    Arguments::command().version(format!(
        "{}\n{libraries}\nSIMD: {}",
        env!("CARGO_PKG_VERSION"),
        Isa::chosen().name()
    ))
}

/// Every rank comes to the same warnings; only one prints them.
fn start_logging(speaks: bool) {
    let mut logger = env_logger::Builder::from_env(env_logger::Env::new().filter_or("HYPGRAV_LOG", "warn"));
    logger.format(|out, record| {
        let level = if record.level() == log::Level::Warn {
            "warning".into()
        } else {
            record.level().as_str().to_lowercase()
        };
        writeln!(out, "{level}: {}", record.args())
    });
    let _ = speaks.then(|| logger.try_init());
}

/// Prints on the first rank. A closed pipe is no error.
fn print(job: &Job, text: &str) -> Result<()> {
    let written = job.ranks.comm.on_root(|| match std::io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot print: {cause}")))
        }
        _ => Ok(()),
    });
    written.map(drop)
}

fn load(job: &Job, file: &Path, common: &Common) -> Result<Parameters> {
    job.prepare(common.threads.map(usize::from))?;
    Parameters::load_shared(&job.ranks.comm, file, &common.overrides)
}

fn execute(job: &Job, arguments: Arguments, started: std::time::Instant) -> Result<()> {
    let comm = &job.ranks.comm;
    match arguments.command {
        Some(Command::Convergence(study)) => {
            print(job, &convergence::study(job, &load(job, &study.file, &study.common)?.complete()?, &study)?)
        }
        Some(Command::Example { name }) => print(job, &examples::text(name.as_deref())?),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command(), "hypgrav", &mut script);
            print(job, &String::from_utf8_lossy(&script))
        }
        Some(Command::Plot(options)) => {
            let kind = |error: &crate::plot::PlotError| {
                if error.is_bad_input() { Error::Input } else { Error::Failed }
            };
            let written =
                comm.on_root(|| crate::plot::run(&options).map_err(|error| kind(&error)(error.to_string())))?;
            print(
                job,
                &written.iter().flatten().map(|path| format!("{}\n", path.display())).collect::<String>(),
            )
        }
        None => {
            let file = arguments.file.unwrap_or_default();
            let parameters = load(job, &file, &arguments.common)?;
            let near =
                || Destination::Near(Path::new("out").join(file.file_stem().unwrap_or("run".as_ref())));
            let plan = Plan {
                destination: arguments.output.map_or_else(near, Destination::Exactly),
                overwrite: arguments.overwrite,
                restart: arguments.restart.map(|path| path.map_or(Restart::Newest, Restart::From)),
                wall_time: arguments.wall_time,
                memory: arguments.memory,
                is_verbose: !arguments.quiet,
                started,
            };
            if arguments.check {
                let parameters = parameters.complete()?;
                return print(
                    job,
                    &format!(
                        "{}\n# {}\n",
                        parameters.resolved(),
                        simulation::check(comm, &parameters, &plan)?
                    ),
                );
            }
            simulation::run(comm, &parameters, &plan).map(drop)
        }
    }
}
