"""tools/tally, which gives tools/test its last line and its exit status."""

import json
import os
import subprocess

import pytest
from weftlab.paths import SOURCE_DIR

GOOD = "[ RUN      ] a\n[       OK ] a\n"
BAD = "[ RUN      ] a\n[  FAILED  ] a\n[  FAILED  ] 1 test(s), listed below:\n[  FAILED  ] a\n"
SKIPPED = "[ RUN      ] b\n[  SKIPPED ] b\n[  SKIPPED ] 1 test(s), listed below:\n"
CRASHED = "[ RUN      ] c\n"
PYTEST = """<testsuites><testsuite>
<testcase name="a"/><testcase name="b"><skipped/></testcase><testcase name="c"><error/></testcase>
</testsuite></testsuites>"""


def cmocka(result, output):
    files = {"testlog.json": json.dumps({"name": "p", "result": result, "stdout": output})}
    return files | ({"ok": ""} if result == "OK" else {})


@pytest.mark.parametrize(
    "stages, ci, counts",
    [
        ({"unit": cmocka("OK", GOOD), "sanitize": cmocka("OK", GOOD)}, "", (1, 0, 0)),
        ({"unit": cmocka("OK", GOOD), "sanitize": cmocka("FAIL", BAD)}, "", (0, 1, 0)),
        ({"unit": cmocka("FAIL", GOOD + CRASHED)}, "", (1, 1, 0)),
        ({"sanitize": cmocka("FAIL", GOOD)}, "", (1, 1, 0)),
        ({"unit": cmocka("OK", GOOD + SKIPPED)}, "", (1, 0, 1)),
        ({"unit": cmocka("OK", GOOD + SKIPPED)}, "true", (1, 1, 0)),
        ({"lint": {}, "unit": cmocka("OK", GOOD)}, "", (1, 1, 0)),
        ({"e2e": {"pytest.xml": PYTEST}, "unit": cmocka("OK", GOOD)}, "", (2, 1, 1)),
    ],
    ids=["twice", "worse", "crash", "leak", "skip", "skip-in-ci", "stage", "pytest"],
)
def test_each_case_counts_once_and_no_failure_is_lost(tmp_path, stages, ci, counts):
    for stage, files in stages.items():
        (tmp_path / stage).mkdir()
        for name, text in files.items():
            (tmp_path / stage / name).write_text(text)
    command = [SOURCE_DIR / "tools/tally", tmp_path]
    done = subprocess.run(command, env=os.environ | {"CI": ci}, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "%d passed, %d failed, %d skipped" % counts
    assert done.returncode == (1 if counts[1] else 0)
