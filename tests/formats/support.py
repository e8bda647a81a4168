"""What the tests of the formats share."""

import random
from pathlib import Path

import pytest

import petri
from petri.runtime.notices import collecting

SAMPLES = Path(__file__).parent / "samples"
REPAIR_FILES = ("repair.PNPRO", "repair.net", "repair.xml", "repair.pnml")

# Each sample is a birth-death chain: 3 machines go down at 0.5 * 3/4 each, and 2 repairers work at rate 2.
_WEIGHTS = [1, 9 / 16, 9 / 16 * 3 / 16, 9 / 16 * 3 / 16 * 3 / 32]
MEAN_DOWN = sum(n * weight for n, weight in enumerate(_WEIGHTS)) / sum(_WEIGHTS)
NONE_DOWN = 1 / sum(_WEIGHTS)

_AMOUNTS = (
    "2",
    "0.3",
    "1 + #{p} / 2",
    "(1 + #{p}) / (1 + #{q})",
    "#{p} > #{q} ? 3 : 0.5",
    "2 ^ -#{p}",
    "#{p}",
    "1 + (#{p} - #{q}) % 3",
    "sqrt(1 + abs(#{p} - #{q}))",
    "[1, 4, 2, 3][1 + #{p}]",
    "1 + (#{p} == 1)",
    "3 + round((#{p} - #{q}) / 2)",
    "exp(-#{p}) + log(1 + #{q})",
    "max(1, #{p}, #{q} - 1)",
)


def saved(folder, name, text):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def translated(path, **options):
    """The statements that a file is read as, on one line, and its notes."""
    with collecting(forward=False) as notes:
        (target,) = petri.load(path, **options).convert(path.with_name("translated.srn"))
    lines = [line for line in target.read_text("utf-8").splitlines() if not line.startswith("//")]
    return " ".join(" ".join(lines).split()), "\n".join(notes)


def refusal(path, **options):
    with pytest.raises(petri.PetriError) as caught:
        petri.load(path, **options).solve()
    return str(caught.value)


def mutated(text, chance):
    """A text with a few of its lines, fields or characters changed."""
    words = "0 1 -1 -2 7 127 -510 -7134 20000 20001 -10001 1e999 1e-999 nan * | |256 |2 % [ ] ( ) # , ; : 0,5 1.5 when"
    words += " ever o é ² ٣ 99999999999999999999 2147483648 I[1] Min[ p{ } / - not = <x> #up #down up N lambda true inf"
    for _ in range(chance.randint(1, 3)):
        separator = chance.choice(["\n", " ", " ", '"', ">", ""])
        parts = text.split(separator) if separator else list(text)
        if not parts:
            break
        at, word = chance.randrange(len(parts)), chance.choice(words.split())
        parts[at : at + 1] = chance.choice(
            [[], [word], [word], [word, parts[at]], [parts[at]] * 2, [chance.choice(parts)]]
        )
        text = separator.join(parts[: at + 1] if chance.random() < 0.03 else parts)
    return text


def random_net(seed):
    """A small bounded net that uses most of what a transition can have. Its immediates move tokens only forwards."""
    chance = random.Random(seed)
    places = ["a", "b", "c", "d"]

    def amount():
        p, q = chance.sample(places, 2)
        return chance.choice(_AMOUNTS).format(p=p, q=q)

    def extras():
        p, q = chance.sample(places, 2)
        guards = [f"guard #{p} / 2 < #{q} + 0.6", f"guard not #{p} or #{q} != 1", f"guard #{p} / 2 != #{q} / 3"]
        options = [chance.choice(guards), f"inhibit {chance.choice(['2', f'#{q}'])} * {p}", "priority 2"]
        return " ".join(option for option in options if chance.random() < 0.25)

    lines = ["place a = 2 capacity 3, b capacity 2, c capacity 2, d capacity 2"]
    lines += ["timed enter: none -> a  rate 0.7  servers 2", "timed leave: d -> none  rate 1.5  servers inf"]
    for k in range(4):
        p, q = chance.sample(places, 2)
        lines.append(f"timed pass{k}: {places[k]} -> {places[k - 3]}  rate 0.4")
        arcs = chance.choice(
            [f"{p} -> {q}", f"{p} -> {q}", f"2 * {p} -> {q}", f"#{p} * {p} -> ceil(#{p} / 2) * {q}  guard #{p}"]
        )
        servers = chance.choice(["1", "2", "inf", f"#{q}"] if "#" not in arcs else ["1", "2"])
        more = "" if "guard" in arcs else extras()
        lines.append(f"timed t{k}: {arcs}  rate {amount()}  servers {servers}  {more}")
    for k in range(chance.randint(0, 3)):
        p, q = sorted(chance.sample(places[1:], 2))
        lines.append(f"immediate i{k}: {p} -> {q}  weight {amount()}  {extras()}")
    return "\n".join(lines)
