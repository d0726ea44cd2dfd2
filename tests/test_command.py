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
