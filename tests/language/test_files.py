"""Includes and overrides, and files as people save them."""

import pickle

import pytest

import petri
from tests.support.models import QUEUE, close, queue_distribution


def load(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.srn").write_text(text, "utf-8")
    return petri.load(folder / "top.srn")


def test_an_override_reaches_into_the_included_file(tmp_path):
    model = load(tmp_path, base="param a = 1 let b = 2 * a measure m = b", top='override let a = 5 include "base.srn"')
    assert model.solve()["m"] == 10


def test_the_outermost_override_wins_and_a_file_is_included_once(tmp_path):
    model = load(
        tmp_path,
        base='param a = 1 "kept" measure m = a',
        left='include "base.srn" override param a = 2',
        right='include "base.srn" override param a = 3',
        top='include "left.srn" include "right.srn" override param a = 4',
    )
    assert model.solve()["m"] == 4
    assert "kept" in str(model.check())
    with pytest.raises(petri.ModelError, match="overridden twice"):
        load(tmp_path, top='include "left.srn" include "right.srn"')


def test_an_override_needs_an_included_declaration(tmp_path):
    with pytest.raises(petri.ModelError, match="no included `a`"):
        load(tmp_path, top="param a = 1 override param a = 2")


def test_files_may_include_each_other(tmp_path):
    assert (
        load(tmp_path, other='include "top.srn" param a = 3', top='include "other.srn" measure m = a').solve()["m"] == 3
    )
    with pytest.raises(petri.ModelError, match="includes itself"):
        load(tmp_path, top='net N { include "top.srn" }')


def test_an_include_is_looked_up_beside_its_file_and_then_among_the_bundled(tmp_path):
    (tmp_path / "iaas.srn").write_text('include "iaas.srn" override param Q = 3')
    assert load(tmp_path, top='include "iaas.srn"').chain().markings[:, 0].max() == 3


def test_a_model_travels_with_its_includes(tmp_path):
    packed = pickle.dumps(load(tmp_path, base=QUEUE, top='include "base.srn"').with_params(K="1 + 1"))
    (tmp_path / "base.srn").unlink()
    assert pickle.loads(packed).solve()["full"] == close(queue_distribution(0.5, 2)[-1])


TEXT = QUEUE.replace("jobs in the system", "tâches").replace("length", "durée") + "// the end"
SAVED = {
    "BOM": TEXT.encode("utf-8-sig"),
    "two BOMs": ("\ufeff" + TEXT).encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": ("// a comment\n" + TEXT).replace("\n", "\r").encode(),
    "line separators": ("// a comment\n" + TEXT).replace("\n", "\u2028").encode(),
    "tabs": TEXT.replace("  ", "\t").encode(),
    "non-breaking spaces": TEXT.replace(" ", "\xa0").encode(),
    "zero-width spaces": TEXT.replace(" ", " \u200b").encode(),
    "decomposed accents": TEXT.replace("é", "e\u0301").encode(),
    "end-of-file mark": TEXT.encode() + b"\n\x1a",
    "pasted": TEXT.replace("->", "→").replace(' "', " “").replace('"', "”").replace("==", "≥").encode(),
    "Windows-1252": TEXT.encode("cp1252"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way, tmp_path, caplog):
    path = tmp_path / "mon modèle.SRN"
    path.write_bytes(SAVED[way])
    result = petri.load(path).solve()
    chances = queue_distribution(0.5, 5)
    assert dict(result) == close({"durée": sum(n * p for n, p in enumerate(chances)), "full": chances[-1]})
    assert result.descriptions["durée"] == "tâches"
    assert ("read as Windows-1252" in caplog.text) == (way == "Windows-1252")


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04\x14\x00\x00\x00\xff\xfe", "not a text file"), (b"\xff\xfea\x00b", "damaged")]
)
def test_a_file_that_is_no_text_is_refused_for_that(data, cause, tmp_path):
    (tmp_path / "top.srn").write_bytes(data)
    with pytest.raises(petri.ModelError, match=cause):
        petri.load(tmp_path / "top.srn")
