"""Khazaei, Mišić and Mišić's hot, warm and cold pools: Figs. 7 to 10, and a table."""

import numpy as np
from common import COLOURS, options, panels, save

import petri

QUICK = options().quick
POINTS = 3 if QUICK else 19
POOL_SIZES = (15,) if QUICK else (15, 17, 20)
SIMULATION = {"simulate": True, "seed": 1, "precision": 0.1 if QUICK else 0.01, "max_seconds": 1}

pools = petri.load("pools")
whole = petri.load("pools_whole").with_params(Lq=50)


def table() -> None:
    scenarios = {
        "lambda 4": {"lambda": 4, "m": 1, "MSS": 1},
        "lambda 7": {"lambda": 7, "m": 1, "MSS": 1},
        "lambda 7, 10 VMs": {"lambda": 7, "m": 10, "MSS": 10},
    }
    print(pools.sweep(scenarios=scenarios, measures=["Ph", "Pw", "Pc", "BPq", "rejected", "BPr", "queue_length"]))


def look_up() -> None:
    figure, (success, variation) = panels(1, 2)
    rates = np.linspace(1, 7, POINTS)
    for size, style in ((15, "-"), (17, "--")):
        rows = pools.with_params(N=size).sweep({"lambda": rates}, measures=["Ph", "Pw", "Pc", "lookup_cv"])
        for name, pool, colour in zip(("Ph", "Pw", "Pc"), ("hot", "warm", "cold"), COLOURS, strict=False):
            success.plot(rates, rows[name], style, color=colour, label=f"{pool}, {size} machines")
        variation.plot(rates, rows["lookup_cv"], style, color="black", label=f"{size} machines a pool")
    success.set(title="Fig. 7a: chance that a pool has room", xlabel="super-tasks per minute", ylim=(0, 1.03))
    variation.set(title="Fig. 7b: CoV of the look-up time", xlabel="super-tasks per minute")
    success.legend(ncols=2, fontsize=8, loc="lower left")
    variation.legend()
    save(figure, "pools_lookup")


def single_vm(number: int, param: str, ends: tuple[float, float], fixed: dict[str, float], label: str) -> None:
    """Lines are the paper's equations, and dots are the whole system, simulated."""
    figure, (rejection, delay) = panels(1, 2)
    fine, coarse = np.linspace(*ends, POINTS), np.linspace(*ends, 2 if QUICK else 7)
    for size, colour in zip(POOL_SIZES, COLOURS, strict=False):
        solved = pools.with_params(fixed, N=size).sweep({param: fine}, measures=["rejection", "total_delay"])
        simulated = whole.with_params(fixed, N=size).sweep(
            {param: coarse}, measures=["carried", "total_delay"], **SIMULATION
        )
        rejection.plot(fine, solved["rejection"], color=colour, label=f"{size} machines a pool")
        rejection.plot(coarse, 1 - simulated["carried"], "o:", color=colour, linewidth=0.8)
        delay.plot(fine, solved["total_delay"], color=colour)
        delay.plot(coarse, simulated["total_delay"], "o:", color=colour, linewidth=0.8)
    rejection.set(title=f"Fig. {number}a: rejection probability", xlabel=label)
    delay.set(title=f"Fig. {number}b: total delay, min", xlabel=label)
    rejection.plot([], [], "o:", color="black", linewidth=0.8, label="whole system, simulated")
    rejection.legend(fontsize=8, loc="upper left" if number == 8 else "center right")
    save(figure, f"pools_{param}")


def super_task_size() -> None:
    figure, (rejection, delay) = panels(1, 2)
    shared = pools.with_params(m=10, MSS=10, slowing=1)
    # The paper states 6 tasks an hour, but gives every other rate by the minute.
    for tasks, unit, style in ((6, "a minute", "-"), (0.1, "an hour", "--")):
        for size, colour in zip(POOL_SIZES[::2], COLOURS[::2], strict=False):
            model = shared.with_params({"lambda": f"{tasks} / mean_size"}, N=size)
            rows = model.sweep(
                p=np.geomspace(0.01, 1, POINTS // 2 + 1), measures=["mean_size", "rejection", "total_delay"]
            )
            label = f"{size} machines, 6 tasks {unit}"
            rejection.semilogy(rows["mean_size"], rows["rejection"], style, color=colour)
            delay.plot(rows["mean_size"], rows["total_delay"], style, color=colour, label=label)
    rejection.set(title="Fig. 10a: rejection probability", xlabel="mean size of a super-task")
    delay.set(title="Fig. 10b: total delay, min", xlabel="mean size of a super-task", ylim=(0, 40))
    delay.legend(fontsize=8, loc="upper left")
    save(figure, "pools_size")


if __name__ == "__main__":
    table()
    look_up()
    single_vm(8, "service", (20, 140), {"lambda": 1}, "mean service time, min")
    single_vm(9, "lambda", (1, 7), {"service": 80}, "super-tasks per minute")
    super_task_size()
