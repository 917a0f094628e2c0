//! A command line, built step by step. Each step returns a copy, so that variants share a base.

use super::Outcome;
use super::job::Job;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use tempfile::TempDir;

const MPI_SETTINGS: [(&str, &str); 5] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    // Probing for networks, and the pause before a failed job ends, would take longer than the runs.
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
];

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn binary() -> PathBuf {
    let built = option_env!("CARGO_BIN_EXE_hypgrav").map(Into::into);
    std::path::absolute(std::env::var_os("HYPGRAV").or(built).expect("set HYPGRAV to the binary")).unwrap()
}

#[derive(Clone)]
enum Output {
    /// No `--output`.
    Unnamed,
    /// A new directory for each run.
    Fresh,
    Named(PathBuf),
}

#[derive(Clone)]
pub struct Case {
    /// The working directory, which lasts as long as any copy or outcome of the case.
    workspace: Rc<TempDir>,
    arguments: Vec<String>,
    output: Output,
    threads: Option<usize>,
    ranks: usize,
    environment: Vec<(String, String)>,
    rank_script: Option<String>,
    wrapper: Vec<String>,
}

impl Case {
    /// These arguments and no others.
    pub fn command(arguments: &[&str]) -> Case {
        let empty = Case {
            workspace: Rc::new(TempDir::new().unwrap()),
            arguments: Vec::new(),
            output: Output::Unnamed,
            threads: None,
            ranks: 1,
            environment: Vec::new(),
            rank_script: None,
            wrapper: Vec::new(),
        };
        empty.args(arguments)
    }

    pub fn of_file(path: impl AsRef<Path>) -> Case {
        let command = Case::command(&[path.as_ref().to_str().unwrap()]);
        Case { output: Output::Fresh, ..command.threads(1) }
    }

    pub fn shipped(name: &str) -> Case {
        Case::of_file(repository().join("parameters").join(name).with_extension("toml"))
    }

    /// One of `tests/problems`.
    pub fn problem(name: &str) -> Case {
        Case::of_file(repository().join("tests/problems").join(name).with_extension("toml"))
    }

    /// The file is `problem.toml` in the working directory.
    pub fn of_text(text: impl AsRef<[u8]>) -> Case {
        let case = Case::of_file("problem.toml");
        std::fs::write(case.path("problem.toml"), text).unwrap();
        case
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.workspace.path().join(name)
    }

    fn changed(&self, change: impl FnOnce(&mut Case)) -> Case {
        let mut copy = self.clone();
        change(&mut copy);
        copy
    }

    pub fn args(&self, arguments: &[&str]) -> Case {
        self.changed(|case| case.arguments.extend(arguments.iter().map(|&argument| argument.into())))
    }

    pub fn set(&self, overrides: &[&str]) -> Case {
        overrides.iter().fold(self.clone(), |case, entry| case.args(&["--set", entry]))
    }

    pub fn with(&self, key: &str, value: impl std::fmt::Display) -> Case {
        self.set(&[&format!("{key}={value}")])
    }

    /// `hypgrav convergence` on the same problem.
    pub fn convergence(&self, levels: &str) -> Case {
        self.args(&["--levels", levels])
            .default_output()
            .changed(|case| case.arguments.insert(0, "convergence".into()))
    }

    pub fn output(&self, path: impl AsRef<Path>) -> Case {
        self.changed(|case| case.output = Output::Named(path.as_ref().into()))
    }

    pub fn default_output(&self) -> Case {
        self.changed(|case| case.output = Output::Unnamed)
    }

    pub fn threads(&self, threads: usize) -> Case {
        self.changed(|case| case.threads = Some(threads))
    }

    /// One rank runs without a launcher. So do more in a build without MPI, so that every test applies to it.
    pub fn ranks(&self, ranks: usize) -> Case {
        self.changed(|case| case.ranks = if cfg!(feature = "mpi") { ranks } else { 1 })
    }

    pub fn env(&self, name: &str, value: &str) -> Case {
        self.changed(|case| case.environment.push((name.into(), value.into())))
    }

    /// Runs shell commands in the process that then becomes this rank, or the last if there are fewer.
    pub fn before_rank(&self, rank: usize, commands: &str) -> Case {
        let rank = rank.min(self.ranks - 1);
        let script =
            format!(r#"if [ "${{OMPI_COMM_WORLD_RANK:-0}}" = {rank} ]; then {commands}; fi; exec "$@""#);
        self.changed(|case| case.rank_script = Some(script))
    }

    /// Puts a command in front of the whole job, launcher included.
    pub fn wrapped(&self, wrapper: &[&str]) -> Case {
        self.changed(|case| case.wrapper = wrapper.iter().map(|&word| word.into()).collect())
    }

    pub fn start(&self) -> Job {
        let output = match &self.output {
            Output::Unnamed => None,
            Output::Fresh => (1..).map(|n| format!("run{n}").into()).find(|name| !self.path(name).exists()),
            Output::Named(path) => Some(path.clone()),
        };
        let mut words = self.wrapper.clone();
        if self.ranks > 1 {
            let ranks = self.ranks.to_string();
            words.extend(["mpirun", "--oversubscribe", "--bind-to", "none", "-n", &ranks].map(String::from));
        }
        words.extend(self.rank_script.iter().flat_map(|script| ["sh", "-c", script, "sh"].map(String::from)));
        words.push(binary().to_str().unwrap().into());
        words.extend(self.arguments.clone());
        words.extend(self.threads.map(|threads| format!("--threads={threads}")));
        words.extend(output.iter().map(|path| format!("--output={}", path.display())));
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).current_dir(self.path(""));
        command.envs(MPI_SETTINGS).envs(self.environment.clone());
        let directory = self.path(output.unwrap_or_default());
        Job::start(command, words.join(" "), self.clone(), directory)
    }

    /// The same bits on other partitions and vector paths, with other output, and across a restart.
    #[track_caller]
    pub fn assert_reproducible(&self) {
        let alone = self.run();
        self.ranks(3)
            .threads(2)
            .with("output.every", alone.number("time") / 3.7)
            .run()
            .assert_same_result(&alone);
        let stopped = self.ranks(2).with("time.max_steps", 3).run();
        stopped.restart().ranks(5).with("time.max_steps", alone.steps()).run().assert_same_result(&alone);
        if !cfg!(feature = "one-path") {
            self.env("HYPGRAV_SIMD", "fallback").run().assert_same_result(&alone);
        }
    }

    /// Whatever its exit status.
    pub fn attempt(&self) -> Outcome {
        self.start().wait()
    }

    #[track_caller]
    pub fn run(&self) -> Outcome {
        self.attempt().succeeded()
    }

    /// Expects status 2 and one message that holds all these words.
    #[track_caller]
    pub fn refused(&self, words: &[&str]) -> Outcome {
        self.attempt().ended_with(2, words)
    }

    /// Expects status 1 and one message that holds all these words.
    #[track_caller]
    pub fn fails(&self, words: &[&str]) -> Outcome {
        self.attempt().ended_with(1, words)
    }
}
