"""Runs hypgrav and reads what it reports."""

import json
import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ROOT = Path(__file__).parents[2]
OUT = ROOT / "out"
PROGRAM = os.environ.get("HYPGRAV", str(ROOT / "target/release/hypgrav"))
MPIRUN = os.environ.get("MPIRUN", "mpirun") + " -n {ranks}"


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text())


def output_of(*command: str | Path, directory: Path | None = None) -> str:
    """What a command prints. Its failure ends the study with its message."""
    try:
        done = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"error: cannot run {command[0]}: {error.strerror}")
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


@dataclass(frozen=True)
class Case:
    """A parameter file with overrides, and how to start it."""

    file: Path
    settings: tuple[str, ...] = ()
    ranks: int = 1
    threads: int = 1
    simd: str | None = None
    # A command with {ranks} and {threads}. Without one, several ranks use MPIRUN and one rank runs bare.
    launcher: str | None = None
    program: str = PROGRAM

    def set(self, *settings: str) -> "Case":
        return replace(self, settings=self.settings + settings)

    def arguments(self) -> list[str]:
        overrides = [word for setting in self.settings for word in ("--set", setting)]
        return [self.program, str(self.file), *overrides, "--threads", str(self.threads)]

    def command(self) -> list[str]:
        launcher = self.launcher or (MPIRUN if self.ranks > 1 else "")
        launcher = launcher.replace("{ranks}", str(self.ranks)).replace("{threads}", str(self.threads))
        return shlex.split(launcher) + self.arguments()

    def resolved(self) -> str:
        """The parameters with every default filled in, and the size of the initial mesh."""
        return output_of(*self.arguments(), "--check")

    def parameters(self) -> dict[str, Any]:
        return tomllib.loads(self.resolved())

    def __str__(self) -> str:
        return " ".join([self.file.stem, *self.settings])


def shipped(name: str, *settings: str) -> Case:
    return Case(ROOT / "parameters" / f"{name}.toml", settings)


@dataclass(frozen=True)
class Run:
    directory: Path
    summary: dict[str, Any]
    parameters: dict[str, Any]
    # Of the whole process, launcher included.
    wall_seconds: float

    def __getitem__(self, key: str) -> float:
        """A number of the summary by its dotted path, such as `extrema.rho.1`."""
        value: Any = self.summary
        for part in key.split("."):
            value = value[int(part) if isinstance(value, list) else part]
        number: float = value
        return number

    @property
    def error(self) -> str | None:
        return self.summary.get("error")

    @property
    def nodes(self) -> float:
        mesh = self.parameters["mesh"]
        return self["elements"] * float(mesh["degree"] + 1) ** len(mesh["min"])

    @property
    def loop_seconds(self) -> float:
        """The time without set-up and output."""
        return float(self["seconds.total"] - self["seconds.setup"] - self["seconds.output"])

    @property
    def gravity_over_gas(self) -> float:
        """The ratio of their times."""
        return self["seconds.gravity"] / self["seconds.gas"]

    def nanoseconds(self, phase: str) -> float:
        """A phase's time per node and stage of the gas."""
        return 1e9 * self[f"seconds.{phase}"] / self["node_stages"]


def run(
    case: Case, directory: Path, *, may_fail: bool = False, is_shown: bool = False, is_restart: bool = False
) -> Run:
    """Runs a case into a directory, replacing the run that it held unless it `is_restart` of that.

    With `may_fail`, a run that fails but leaves a summary is returned. `is_shown` lets it print its progress.
    """
    command = [*case.command(), "--output", str(directory), "--restart" if is_restart else "--overwrite"]
    summary = directory / "summary.json"
    summary.unlink(missing_ok=True)
    start = time.perf_counter()
    try:
        done = subprocess.run(
            command,
            env=os.environ | ({"HYPGRAV_SIMD": case.simd} if case.simd else {}),
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr if is_shown else subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
    except OSError as error:
        sys.exit(f"error: cannot run {command[0]}: {error.strerror}")
    seconds = time.perf_counter() - start
    if not summary.exists() or (done.returncode and not may_fail):
        sys.exit(f"{shlex.join(command)} ended with status {done.returncode}\n{done.stdout or ''}")
    return Run(directory, json.loads(summary.read_text()), read_toml(directory / "parameters.toml"), seconds)


def growth(early: Run, late: Run, key: str) -> float:
    """What the later steps of a case add to a value, which leaves out the cold first solve."""
    return late[key] - early[key]
