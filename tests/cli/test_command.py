import re
import subprocess
import sys


def test_the_demo_separates_and_cleans(tmp_path):
    command = [sys.executable, "-W", "error", "-m", "ajdc_sklearn", "demo", "--seed", "3"]
    output = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=tmp_path
    ).stdout
    assert float(re.search(r"Amari index.*: (\S+)", output)[1]) < 0.02
    before, after = map(float, re.search(r"([\d.]+)% before, ([\d.]+)% after", output).groups())
    assert after < before / 10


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
    assert '[cli]"' in result.stderr
    assert "Traceback" not in result.stderr
