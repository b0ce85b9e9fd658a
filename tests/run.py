"""Runs the tests: `run.py [word ...]` runs those whose name has one of the words, or for -word lacks it.

A program tests/NAME.c lists its runs in comment lines, `run: RANKS [options]`, where RANKS is like 1 or 1,2,4. A run passes if it
exits with 0 and leaks nothing under -malloc_dump. The files tests/test_*.py hold unittest cases.

A run that is listed as `long: RANKS [options]`, and a case or class that is marked `@harness.long`, has @long in its name.
"""
import itertools
import os
import re
import shlex
import sys
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

import harness

TESTS = harness.ROOT / "tests"


class ProgramRun(unittest.TestCase):
    def __init__(self, program, ranks, options, is_long):
        super().__init__("check")
        self.program, self.ranks, self.options, self.is_long = program, ranks, options, is_long

    def id(self):
        return f"{self.program}.c on {self.ranks} {self.options}".strip()

    def check(self):
        result = harness.run([harness.BUILD / "tests" / self.program, "-malloc_dump", *shlex.split(self.options)], self.ranks, cwd=harness.ROOT)
        self.assertNotRegex(result.stdout + result.stderr, r"\[ *\d+\] ?\d+ bytes |Total space allocated", "memory was not freed")


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def is_long(test):
    return any(getattr(holder, "is_long", False) for holder in (test, getattr(test, test._testMethodName, None)))


def name(test):
    return test.id() + " @long" * is_long(test)


def expected_length(group):
    """Only an order: the long runs, the classes that build something first, the programs by their ranks, the other classes by their size."""
    return any(map(is_long, group)), "setUpClass" in vars(type(group[0])) or len(group) > 8, getattr(group[0], "ranks", len(group) / 2)


def find_groups(words):
    """The cases of one class stay together, as they may share a set-up. The longest group comes first, so that no core waits for it at the end."""
    groups = {}
    tests = list(flatten(unittest.defaultTestLoader.discover(str(TESTS), "test_*.py")))
    for source in sorted(TESTS.glob("*.c")):
        for kind, counts, options in re.findall(r"^[ /*]*(run|long): ([\d,]+) *(.*?)(?: *\*/)?$", source.read_text(), re.M):
            tests += [ProgramRun(source.stem, int(ranks), options, kind == "long") for ranks in counts.split(",")]
    wanted = [word for word in words if not word.startswith("-")]
    unwanted = [word[1:] for word in words if word.startswith("-")]
    for test in tests:
        if (not wanted or any(word in name(test) for word in wanted)) and not any(word in name(test) for word in unwanted):
            groups.setdefault(test.id() if isinstance(test, ProgramRun) else type(test), []).append(test)
    return sorted(groups.values(), key=expected_length, reverse=True)


class Report(unittest.TestResult):
    def __init__(self):
        super().__init__()
        self.passed = 0
        self.started = 0

    def startTest(self, test):
        self.started = time.monotonic()

    def addSuccess(self, test):
        self.passed += 1
        print(f"ok    {time.monotonic() - self.started:5.1f} s  {name(test)}", flush=True)


def run_group(tests):
    report = Report()
    unittest.TestSuite(tests).run(report)
    for test, text in report.failures + report.errors:
        print(f"FAIL  {test.id()}\n{text}", flush=True)
    for test, reason in report.skipped:
        print(f"skip  {test.id()}: {reason}", flush=True)
    return report.passed, len(report.failures + report.errors), len(report.skipped)


def create_workers():
    """
    A rank that waits for one that is not running wastes its core. Open MPI's ranks give way, so a worker keeps its ranks on its own
    cores, which it shares with a second worker, since MPI sleeps as it starts and ends. Other MPIs spin, and get two cores for a worker,
    unless RANKS_YIELD is set.
    """
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    version = harness.run([*harness.MPIEXEC, "--version"], check=False).stdout
    if not (cores and (os.environ.get("RANKS_YIELD") or re.search("Open ?(MPI|RTE)", version))):
        return ThreadPoolExecutor(min(max(len(cores or range(os.cpu_count() or 1)) // 2, 1), 4))
    count = min(len(cores), 4)
    shares = itertools.cycle([cores[first::count] for first in range(count)])
    return ThreadPoolExecutor(2 * count, initializer=lambda: os.sched_setaffinity(0, next(shares)))


def main():
    with create_workers() as pool:
        passed, failed, skipped = map(sum, zip((0, 0, 0), *pool.map(run_group, find_groups(sys.argv[1:]))))
    print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
