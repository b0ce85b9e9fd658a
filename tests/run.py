"""Runs the tests: `run.py [word ...]` runs those whose name has one of the words, or for -word lacks it.

A program tests/NAME.c lists its runs in comment lines, `run: RANKS [options]`, where RANKS is like 1 or 1,2,4. A run passes if it
exits with 0 and leaks nothing under -malloc_dump. The files tests/test_*.py hold unittest cases.
"""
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
    def __init__(self, program, ranks, options):
        super().__init__("check")
        self.program, self.ranks, self.options = program, ranks, options

    def id(self):
        return f"{self.program}.c on {self.ranks} {self.options}".strip()

    def check(self):
        result = harness.run([harness.BUILD / "tests" / self.program, "-malloc_dump", *shlex.split(self.options)], self.ranks, cwd=harness.ROOT)
        self.assertNotRegex(result.stdout + result.stderr, r"\[ *\d+\] ?\d+ bytes |Total space allocated", "memory was not freed")


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def find_groups(words):
    """The cases of one class stay together, as they may share a set-up."""
    groups = {}
    tests = list(flatten(unittest.defaultTestLoader.discover(str(TESTS), "test_*.py")))
    for source in sorted(TESTS.glob("*.c")):
        for counts, options in re.findall(r"^[ /*]*run: ([\d,]+) *(.*?)(?: *\*/)?$", source.read_text(), re.M):
            tests += [ProgramRun(source.stem, int(ranks), options) for ranks in counts.split(",")]
    wanted = [word for word in words if not word.startswith("-")]
    unwanted = [word[1:] for word in words if word.startswith("-")]
    for test in tests:
        if (not wanted or any(word in test.id() for word in wanted)) and not any(word in test.id() for word in unwanted):
            groups.setdefault(test.id() if isinstance(test, ProgramRun) else type(test), []).append(test)
    return groups.values()


class Report(unittest.TestResult):
    def __init__(self):
        super().__init__()
        self.passed = 0
        self.started = 0

    def startTest(self, test):
        self.started = time.monotonic()

    def addSuccess(self, test):
        self.passed += 1
        print(f"ok    {time.monotonic() - self.started:5.1f} s  {test.id()}", flush=True)


def run_group(tests):
    report = Report()
    unittest.TestSuite(tests).run(report)
    for test, text in report.failures + report.errors:
        print(f"FAIL  {test.id()}\n{text}", flush=True)
    for test, reason in report.skipped:
        print(f"skip  {test.id()}: {reason}", flush=True)
    return report.passed, len(report.failures + report.errors), len(report.skipped)


def main():
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        passed, failed, skipped = map(sum, zip((0, 0, 0), *pool.map(run_group, find_groups(sys.argv[1:]))))
    print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
