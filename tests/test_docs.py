"""The manual against the product."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lfpae
from lfpae.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "experiments/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose_of(page):
    return re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_every_page_command_and_public_name_is_listed():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[2:]]
    assert [path for path in paths if f"({path})" not in text_of("README.md")] == []
    reference = "docs/reference/commands.md"
    assert [name for name in COMMANDS if name not in anchors(reference)] == []
    assert [name for name in lfpae.__all__ if name not in text_of(reference)] == []


USE_THE_CODEC = """
import sys, lfpae
source = sys.argv[1]
trained = lfpae.train(source, "model", model="top_byte")
assert trained.test.rate.ratio == 2 and trained.test.scores.sndr_db > 30
file = lfpae.compress(trained.model, source, "x.lfpz").path
assert lfpae.decompress(file, "x.npy").segment_samples == (8050,)
(result,) = lfpae.compare(source, [], "report", codecs=["top_byte"]).results
assert result["implantable"] and lfpae.budget(trained.model).signals["model"].channels > 0
"""


def test_a_codec_takes_a_file_a_config_and_a_table_entry(synthetic_npy, tmp_path):
    page = text_of("docs/design/architecture.md")
    code, config, entry = re.findall(r"```(?:python|yaml)\n(.*?)```", page, re.DOTALL)
    for folder in ("lfpae", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "lfpae/codecs/classical/top_byte.py").write_text(code)
    (tmp_path / "conf/model/top_byte.yaml").write_text(config)
    with (tmp_path / "lfpae/families.py").open("a") as table:
        table.write(f"from lfpae.codecs.classical import top_byte\n{entry}")
    subprocess.run([sys.executable, "-c", USE_THE_CODEC, synthetic_npy], cwd=tmp_path, check=True)


def test_the_implant_reaches_its_first_update(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text_of("docs/guides/implant.md"), re.DOTALL):
        exec(code, names)
    assert names["spans"][-1].stop == 60_000
