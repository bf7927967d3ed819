import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from intone_platform.tracking.runs import tracking_uri

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_python_examples_run(page, trained, tmp_path):
    script = "".join(examples(page)).replace("quickstart", "tiny")
    environment = os.environ | {"MLFLOW_TRACKING_URI": tracking_uri()}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert done.returncode == 0


def test_links_lead_to_files():
    links = [(p, t) for p in PAGES for t in re.findall(r"\]\(([^)#]+)[^)]*\)", p.read_text())]
    assert links
    assert [target for page, target in links if not (page.parent / target).exists()] == []
