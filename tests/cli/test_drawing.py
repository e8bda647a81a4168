import os
import shlex
import shutil
import subprocess

import pytest

from tests.support import cli


def test_dot_goes_to_stdout():
    code, out, err = cli.petri("draw", "iaas", "-p", "N=77")
    assert (code, err) == (0, "")
    assert out.startswith("digraph {")
    assert "N = 77" in out


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<svg"), ("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.dot", b"digraph")]
)
def test_the_extension_chooses_the_format(name, start, tmp_path):
    assert cli.petri("draw", "repairable", "-o", tmp_path / name) == (0, "", "")
    assert (tmp_path / name).read_bytes().startswith(start)
    assert os.listdir(tmp_path) == [name]


def test_one_net():
    out = cli.petri("draw", "pools", "--net", "Machine").out
    assert "Machine" in out
    assert "Allocator" not in out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["iaas", "-o", "net.jpg"], 2, "end it in .svg, .png, .pdf or .dot"),
        (["iaas", "-o", "missing/net.svg"], 2, "folder does not exist"),
        (["iaas", "--states", "-o", "net.svg"], 3, "more than the 100 states"),
        (["pools", "--states"], 2, "--net"),
        (["rejuvenation", "--states"], 3, "deterministic"),
    ],
)
def test_refusals(arguments, code, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli.petri("draw", *arguments)
    assert (outcome.code, outcome.out, os.listdir()) == (code, "", [])
    assert message in outcome.err


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_script(shell):
    assert f"_PETRI_COMPLETE={shell}_complete" in cli.petri("completion", shell).out


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
@pytest.mark.parametrize(("typed", "word"), [("dr", "draw"), ("solve kanb", "kanban"), ("draw iaas --st", "--states")])
def test_bash_completes(typed, word, tmp_path):
    program = tmp_path / "petri"
    program.write_text(f'#!/bin/sh\nexec {shlex.join(cli.COMMAND)} "$@"\n')
    program.chmod(0o755)
    press = (
        f'COMP_WORDS=(petri {typed}); COMP_CWORD={len(typed.split())}; _petri_completion "$0"; echo ${{COMPREPLY[@]}}'
    )
    script = f"{cli.petri('completion', 'bash').out}\n{press}"
    done = subprocess.run(["bash", "-c", script, program], capture_output=True, text=True, timeout=120)
    assert word in done.stdout.split(), done.stderr
