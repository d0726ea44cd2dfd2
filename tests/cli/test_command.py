import json
import re
import subprocess
import sys

from ajdc_sklearn._cli.main import main


def test_the_demo_separates_and_cleans(tmp_path):
    command = [sys.executable, "-W", "error", "-m", "ajdc_sklearn", "demo", "--seed", "3"]
    output = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=tmp_path
    ).stdout
    assert float(re.search(r"Amari index.*: (\S+)", output)[1]) < 0.02
    before, after = map(float, re.search(r"([\d.]+)% before, ([\d.]+)% after", output).groups())
    assert after < before / 10


def test_the_demo_leaves_a_sample_its_cleaned_copy_and_a_report(tmp_path, capsys):
    for _ in range(2):  # It may be pasted again.
        assert main(["demo", "-o", str(tmp_path)]) == 0
    record = json.loads((tmp_path / "sample-clean.edf.json").read_text())
    assert (record["mains"]["frequency"], list(record["bad_channels"])) == (50, ["C4"])
    assert [source["reasons"][0].split()[0] for source in record["sources"]["removed"]] == [
        "eog",
        "muscle",
    ]
    assert record["methods"].split("\n")[0] in (tmp_path / "sample-report.html").read_text("utf-8")
    (tmp_path / "sample.edf").write_text("someone's own")
    assert main(["demo", "-o", str(tmp_path)]) == 2
    assert (tmp_path / "sample.edf").read_text() == "someone's own"


def test_without_the_extra_the_demo_runs_and_clean_says_what_to_install(tmp_path):
    script = """
import sys

class Missing:
    def find_spec(self, name, *_):
        if name in ("mne", "pandas", "matplotlib", "edfio", "eeglabio", "pybv"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Missing())
from ajdc_sklearn._cli.main import main

main(["demo"])
sys.exit(main(["clean", "in.edf", "-o", "out.edf"]))
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert "Amari index" in result.stdout
    assert result.returncode == 2
    assert f'{sys.executable} -m pip install "ajdc-sklearn[cli]"' in result.stderr
    assert "Traceback" not in result.stderr
