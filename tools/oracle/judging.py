"""Checking generated programs, many to a project, and running those that are accepted."""

import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from compiler.faults.declarations import COMPILER_FAILED
from compiler.positions import line_and_column
from cursive_pkg.engine.outcome import Outcome
from tools.oracle.drafts import ALL_GRANTS, KIT, Program, Verdict
from tools.workbench import Workbench

_ABOUT_SAFETY = re.compile(r"E11-(101|30\d|504|70\d)|E07-300|E08-(232|471)|E14-\d+|C0200")
"""The codes with which a program can be refused for being unsafe. Any other means that the generator is at fault."""
_VALGRIND = ["valgrind", "--quiet", "--error-exitcode=97"]
_MEMCHECK = [*_VALGRIND, "--leak-check=full", "--errors-for-leak-kinds=definite"]
_HELGRIND = [*_VALGRIND, "--tool=helgrind"]
_SECONDS = 300


class Finding(StrEnum):
    FINE = "fine"
    ACCEPTED_UNSAFE = "accepted unsafe"
    MISBEHAVES = "misbehaves"
    """The program is accepted, and then misuses memory, races, or gives a wrong result."""
    REFUSED_SAFE = "refused safe"
    MALFORMED = "malformed"
    CRASH = "crash"


@dataclass
class Judgement:
    program: Program
    is_accepted: bool
    finding: Finding = Finding.FINE
    evidence: str = ""
    has_run: bool = False


def files_of(programs: Sequence[Program], *, to_run: bool) -> dict[str, str]:
    """The modules of a project. Its `main` runs the programs that its arguments name, and prints their results."""
    modules = {"main": _main(programs if to_run else []), "kit": KIT}
    return modules | {name: text for program in programs for name, text in program.modules.items()}


def _main(programs: Sequence[Program]) -> str:
    lines = [f"import {program.name}" for program in programs]
    lines += [f"public procedure main(): i32 {ALL_GRANTS.replace('[[', '[[ io::write, sys::env,')} {{"]
    for program in programs:
        go = f"{program.name}::go()"
        early = "0" if program.result is not None else f"comptime {{ result {go} }}"
        lines.append(f'    if is_named("{program.name}") {{ println("{{}} {{}}", {go}, {early}) }}')
    lines += ["    result 0", "}", "procedure is_named(name: string): bool [[ sys::env, alloc::heap ]] {"]
    lines += ["    let all = std::env::args()", "    result all.len() == 1 || all.any(|each| -> each == name)", "}\n"]
    return "\n".join(lines)


def _compile(bench: Workbench, programs: Sequence[Program], command: str, *flags: str) -> Outcome:
    files = files_of(programs, to_run=command == "build")
    return bench.compile({f"src/{name}.cursive": text.encode() for name, text in files.items()}, command, flags)


def _errors(outcome: Outcome) -> Iterator[tuple[str, str, str]]:
    """The module, code and description of each error."""
    for each in outcome.diagnostics:
        if each.severity == "error":
            module, line = Path(each.span.source).stem, line_and_column(each.span.at)[0] + 1
            said = "; ".join(part.message for part in (each, *each.notes))
            yield module, each.code, f"{module}:{line}: {each.code} {said}"


def check(bench: Workbench, programs: Sequence[Program]) -> list[Judgement]:
    """An error that is not about safety may keep the checker from other programs, so those are checked again."""
    owners = {module: program.name for program in programs for module in program.modules}
    errors = list(_errors(_compile(bench, programs, "check")))
    if strays := [error for error in errors if error[0] not in owners]:
        if len(programs) > 1:
            return check(bench, programs[: len(programs) // 2]) + check(bench, programs[len(programs) // 2 :])
        finding = Finding.CRASH if any(code == COMPILER_FAILED.code for _, code, _ in strays) else Finding.MALFORMED
        return [Judgement(programs[0], False, finding, strays[0][2])]
    malformed = {owners[module]: said for module, code, said in reversed(errors) if not _ABOUT_SAFETY.fullmatch(code)}
    if malformed:
        judged = [
            Judgement(each, False, Finding.MALFORMED, malformed[each.name])
            for each in programs
            if each.name in malformed
        ]
        return judged + check(bench, [each for each in programs if each.name not in malformed])
    refused = {owners[module]: said for module, _, said in reversed(errors)}
    return [_judged(program, refused.get(program.name)) for program in programs]


def _judged(program: Program, refusal: str | None) -> Judgement:
    if refusal is None:
        return Judgement(program, True, Finding.ACCEPTED_UNSAFE if program.verdict is Verdict.REFUSE else Finding.FINE)
    return Judgement(
        program, False, Finding.REFUSED_SAFE if program.verdict is Verdict.ACCEPT else Finding.FINE, refusal
    )


def run(bench: Workbench, accepted: Sequence[Judgement]) -> None:
    """Run the programs in both profiles, and note in each judgement what goes wrong.

    The debug build runs under memcheck, and its threads under helgrind too, if valgrind is installed. A view always
    leads to the heap, so the end of a stack slot shows as well.
    """
    for profile, flags in (("debug", []), ("release", ["--release"])) if accepted else ():
        outcome = _compile(bench, [each.program for each in accepted], "build", *flags)
        if outcome.executable is None:
            if len(accepted) > 1:
                run(bench, accepted[: len(accepted) // 2])
                return run(bench, accepted[len(accepted) // 2 :])
            accepted[0].finding, accepted[0].evidence = Finding.CRASH, next(_errors(outcome))[2]
            return None
        is_watched = profile == "debug" and shutil.which("valgrind") is not None
        _run_all([*_MEMCHECK * is_watched, str(outcome.executable)], accepted, profile)
        if is_watched:
            _run_all(
                [*_HELGRIND, str(outcome.executable)], [each for each in accepted if each.program.has_threads], profile
            )
    for each in accepted:
        each.has_run = True


def _run_all(command: list[str], judgements: Sequence[Judgement], profile: str) -> None:
    """Run the programs in one process. If anything goes wrong, halve them until it is clear where."""
    judgements = [each for each in judgements if not each.evidence]
    if len(judgements) > 1 and any(each.finding is not Finding.FINE for each in judgements):  # these will go wrong
        for each in judgements:
            _run_all(command, [each] * (each.finding is not Finding.FINE), profile)
        judgements = [each for each in judgements if each.finding is Finding.FINE]
    if not judgements:
        return
    names = [each.program.name for each in judgements]
    ran = subprocess.run([*command, *names], capture_output=True, text=True, errors="replace", timeout=_SECONDS)
    lines = ran.stdout.splitlines()
    if ran.returncode == 0 and len(lines) == len(names) and all(map(_is_right, judgements, lines)):
        return
    if len(judgements) > 1:
        _run_all(command, judgements[: len(judgements) // 2], profile)
        _run_all(command, judgements[len(judgements) // 2 :], profile)
        return
    [judgement] = judgements
    said = re.sub(r"==\d+== *", "", ran.stderr).strip().split("\n")
    complaint = next((line for line in said if re.match("Invalid|Possible|panic|Cond|Use", line)), said[0])
    judgement.evidence = f"in {profile}: status {ran.returncode}, output {lines}; {complaint}"
    if judgement.finding is Finding.FINE:
        judgement.finding = Finding.MISBEHAVES


def _is_right(judgement: Judgement, line: str) -> bool:
    """A line has the result at run time, and then the one at compile time."""
    result, _, early = line.partition(" ")
    return result == (early if judgement.program.result is None else str(judgement.program.result))
