import shutil
import subprocess
from pathlib import Path

FAKE_PYTHON = """#!/bin/sh
mkdir -p .venv/bin
printf '#!/bin/sh\\necho "$@" >> pip.log\\n' > .venv/bin/pip
chmod +x .venv/bin/pip
"""


def test_another_torch_replaces_the_installed_one_and_is_kept(need, tmp_path):
    need(shutil.which("make"), "needs make")
    shutil.copy(Path(__file__).parents[1] / "Makefile", tmp_path)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "python").write_text(FAKE_PYTHON)

    def torch_installs(*words):
        (tmp_path / "pip.log").write_text("")
        command = [shutil.which("make"), "install", "PYTHON=sh python", *words]
        subprocess.run(command, cwd=tmp_path, env={"PATH": "/usr/bin:/bin"}, check=True)
        return [line for line in (tmp_path / "pip.log").read_text().splitlines() if "torch" in line]

    assert len(torch_installs()) == 1
    other = "torch --find-links wheels"
    assert torch_installs(f"TORCH={other}") == [f"install -q --force-reinstall {other}"]
    assert torch_installs(f"TORCH={other}") == torch_installs() == []
    (tmp_path / ".venv" / "installed").unlink()
    assert torch_installs() == [f"install -q {other}"]
