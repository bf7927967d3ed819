"""The manual: its examples run, what it names exists, and its generated pages are current."""

import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import markdown
import pytest
import typer
from typer.core import TyperGroup

from intone_jobs.cli.app import app
from intone_platform.tracking.runs import tracking_uri

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = sorted(ROOT.glob("*/intone_*"))
TOP_FOLDERS = {p.parent.name for p in PACKAGES} | {".ci", "benchmarks", "docs", "kuberay", "tests"}
GENERATED = ["commands.md", "recipe-keys.md", "settings.md"]
INTONE = typer.main.get_command(app)


def page_id(page):
    return str(page.relative_to(ROOT))


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if code_blocks(p, "python")], ids=page_id)
def test_the_python_examples_run(page, trained, tmp_path):
    script = "".join(code_blocks(page, "python")).replace("quickstart", "tiny")
    environment = os.environ | {"MLFLOW_TRACKING_URI": tracking_uri()}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert done.returncode == 0


def test_links_lead_to_files():
    prose = {page: re.sub(r"`\[[^`\n]*`", "", page.read_text()) for page in PAGES}
    links = [(p, t) for p in PAGES for t in re.findall(r"\]\(([^)#]+)[^)]*\)", prose[p])]
    assert links
    assert [target for page, target in links if not (page.parent / target).exists()] == []


def intone_calls(script):
    """The arguments of each call, without the brackets of a synopsis such as `[--port 8000]`."""
    script = re.sub(r"\[(--[^]]*)\](\.\.\.)?", r"\1", script.replace("\\\n", " "))
    for line in re.findall(r"^(?!\s*#).*\bintone .*", script, re.MULTILINE):
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = []
        for word in [*lexer, ";"]:
            if word and set(word) <= set(lexer.punctuation_chars):
                if words and Path(words[0]).name == "intone":
                    yield words[1:]
                words = []
            elif words or not re.match(r"\w+=", word):
                words.append(word)


def usage_error(arguments, command=INTONE):
    """Only the parser runs, so no value is converted and no callback is called."""
    context = typer.Context(command, **command.context_settings)
    try:
        values, rest, _ = command.make_parser(context).parse_args(list(arguments))
    except typer.TyperException as error:
        return str(error)
    if command.name == "submit":
        job = values.get("arguments") or ["list"]
        return None if job[0] in ("list", "status", "logs", "stop") else usage_error(job)
    if rest and isinstance(command, TyperGroup) and rest[0] in command.commands:
        return usage_error(rest[1:], command.commands[rest[0]])
    return f"unexpected {rest[0]}" if rest else None


def test_shell_examples_name_real_commands_and_options():
    scripts = [(page, script) for page in PAGES for script in code_blocks(page, "sh")]
    calls = [(page, call) for page, script in scripts for call in intone_calls(script)]
    assert len(calls) > 50
    errors = [(page_id(page), shlex.join(call), usage_error(call)) for page, call in calls]
    assert [error for error in errors if error[2]] == []


@pytest.mark.parametrize(
    "line",
    [
        "intone speak Hello",
        "intone models erase mine",
        "KEY=1 intone serve [--prot 8000]  # a comment",
        "echo Hello | intone say - --loud > log",
        "intone submit --wait train recipe \\\n  --wrokers 2",
    ],
)
def test_a_wrong_shell_example_is_noticed(line):
    [call] = intone_calls(line)
    assert usage_error(call)


def test_repository_paths_in_code_spans_exist():
    parents = dict.fromkeys(TOP_FOLDERS, ROOT) | {p.name: p.parent for p in PACKAGES}
    spans = [(p, s) for p in PAGES for s in re.findall(r"`([\w.]+/[\w./*-]*)`", p.read_text())]
    paths = [(p, s, parents[top]) for p, s in spans if (top := s.split("/")[0]) in parents]
    assert paths
    assert [(page_id(p), path) for p, path, parent in paths if not any(parent.glob(path))] == []


def test_setup_lists_every_environment_variable():
    source = "\n".join(file.read_text() for package in PACKAGES for file in package.rglob("*.py"))
    rows = re.findall(r"^\|[^|]*", (ROOT / "docs/setup.md").read_text(), re.MULTILINE)
    used, listed = (set(re.findall(r"\bINTONE_[A-Z_]+", text)) for text in (source, str(rows)))
    assert used
    assert used - listed == set()


@pytest.fixture(scope="module")
def generator():
    """Imports a module of docs/generate."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "docs/generate")
        yield importlib.import_module


@pytest.fixture(scope="module")
def rendered(generator):
    pages = generator("reference_pages").render_pages()
    assert list(pages) == GENERATED
    return pages


@pytest.mark.parametrize("name", GENERATED)
def test_the_generated_page_is_current(name, rendered):
    is_current = (ROOT / "docs/reference" / name).read_text() == rendered[name]
    assert is_current, "run `make docs`, and commit the page"


@pytest.mark.parametrize("name", GENERATED)
def test_every_key_and_option_has_a_description(name, rendered):
    rows = re.findall(r"^\| (`.*?) \|.*\|(.*)\|$", rendered[name], re.MULTILINE)
    assert len(rows) > 20
    assert [key for key, description in rows if not description.strip()] == []


def test_text_from_the_code_stays_text_in_a_table(generator):
    text = generator("markdown_text")
    cell = text.prose("a|b <break> *x* _y_ [z](z) &amp; \\d\n and `p|q\\.*r*` or `<s>`")
    html = markdown.markdown(text.table(["Only"], [[cell]]), extensions=["tables"])
    [shown] = ElementTree.fromstring(html).iter("td")
    assert "".join(shown.itertext()) == "a|b <break> *x* _y_ [z](z) &amp; \\d and p|q\\.*r* or <s>"
    assert [child.tag for child in shown] == ["code", "code"]
