"""The manual against the product."""

import re
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

import lfpae
from lfpae import settings
from lfpae.cli.main import COMMANDS
from lfpae.codecs import registry
from lfpae.workflows.compare import rivals
from lfpae.workflows.train import FIT_MODULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "experiments/README.md", *sorted(ROOT.glob("docs/*.md"))]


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
    assert [p.name for p in PAGES[2:] if f"docs/{p.name}" not in text_of("README.md")] == []
    assert [name for name in COMMANDS if name not in anchors("docs/commands.md")] == []
    assert [name for name in lfpae.__all__ if name not in text_of("docs/python.md")] == []


def test_the_example_codec_works_as_described(synthetic_npy, tmp_path, monkeypatch):
    code, config = re.findall(r"```\w+\n(.*?)```", text_of("docs/new-codec.md"), re.DOTALL)
    module = ModuleType("lfpae.codecs.classical.top_byte")
    exec(code, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(registry._CODECS, "top_byte", ("classical.top_byte", "TopByteCodec"))
    monkeypatch.setitem(FIT_MODULES, "top_byte", module.__name__)
    conf = shutil.copytree(ROOT / "conf", tmp_path / "conf")
    (conf / "model/top_byte.yaml").write_text(config)
    for user in (settings, rivals):
        monkeypatch.setattr(user, "shipped_folder", lambda _: conf)

    trained = lfpae.train(synthetic_npy, tmp_path / "model", model="top_byte")
    assert trained.test.rate.ratio == 2
    assert trained.test.scores.sndr_db > 30
    file = lfpae.compress(trained.model, synthetic_npy, tmp_path / "x.lfpz").path
    assert lfpae.decompress(file, tmp_path / "x.npy").segment_samples == (8050,)
    (result,) = lfpae.compare(synthetic_npy, [], tmp_path / "r", codecs=["top_byte"]).results
    assert result["implantable"]
    assert lfpae.budget(trained.model).signals["model"].channels > 0
