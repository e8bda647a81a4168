"""Khazaei, Mišić and Mišić's machine under batch arrivals: Fig. 9, distributions, buffer size and splitting."""

from common import COLOURS, options, panels, save

import petri

QUICK = options().quick
SIMULATION = {"seed": 1, "precision": 0.2 if QUICK else 0.01, "max_seconds": 0.2 if QUICK else 2}

# The paper's moderate configuration, or one fifth of it.
MACHINE = {"m": 20, "r": 60, "b": 2, "service": 120} if QUICK else {"m": 100, "r": 300, "b": 10, "service": 120}
exact = petri.load("batch_exact").with_params(MACHINE, MBS="3 * b + 1")
compact = petri.load("batch_compact").with_params(MACHINE)


def batch_size() -> None:
    titles = {
        "tasks": "Tasks on the machine",
        "queue": "Tasks in its queue",
        "blocking": "Blocking probability",
        "immediate_service": "Probability of immediate service",
        "response_time": "Response time, min",
        "waiting_time": "Waiting time, min",
    }
    figure, axes = panels(2, 3)
    sizes = [1, 5] if QUICK else [1, 5, 10, 15, 20, 25]
    for vms, service, colour in ((MACHINE["m"], 120, COLOURS[0]), (2 * MACHINE["m"], 150, COLOURS[1])):
        for cv, style in ((0.5, "o-"), (1.4, "s--")):
            model = exact.with_params(m=vms, service=service, cv=cv)
            rows = model.sweep(b=sizes, measures=titles, simulate=True, **SIMULATION)
            for panel, name in zip(axes, titles, strict=True):
                panel.plot(sizes, rows[name], style, color=colour, label=f"{vms} VMs, CoV {cv}")
    for panel, title in zip(axes, titles.values(), strict=True):
        panel.set(title=title, xlabel="batch size b")
    axes[2].legend()
    save(figure, "batch_size")


def distributions() -> None:
    figure, (counts, times) = panels(1, 2)
    tasks = range(MACHINE["m"] + MACHINE["r"] + 1)
    result = compact.solve([], expressions=[f"p{n} = P[queued + #running == {n}]" for n in tasks])
    counts.plot(tasks, [result[f"p{n}"] for n in tasks], color="black")
    counts.set(title="Distribution of tasks, exponential service", xlabel="tasks on the machine")

    minutes = range(0, 601, 200 if QUICK else 20)
    for name, colour in zip(("wait", "response"), COLOURS, strict=False):
        for cv, style in ((0.5, "-"), (1.4, "--")):
            points = [f"{name}.cdf({t})" for t in minutes]
            moments = [f"{name}.mean", f"{name}.std", f"{name}.moment(3)"]
            result = exact.with_params(cv=cv).simulate([], expressions=points + moments, **SIMULATION)
            times.plot(minutes, [result[point] for point in points], style, color=colour, label=f"{name}, CoV {cv}")
            print(f"CoV {cv}:", ", ".join(f"{moment} = {result[moment]:.3g}" for moment in moments))
    times.set(title="Chance to be done within a time", xlabel="minutes", ylim=(0, 1.02))
    times.legend()
    save(figure, "batch_distributions")


def compact_error() -> None:
    names = ["blocking", "immediate_service", "tasks", "task_waiting_time"]
    small = {"m": 4, "r": 5, "b": 2, "MBS": 3, "service": 1}
    results = {
        "exact, 4 VMs": exact.with_params(small).solve(names),
        "compact, 4 VMs": compact.with_params(small).solve(names),
        "exact, simulated": exact.simulate(names, **SIMULATION),
        "compact": compact.solve(names),
    }
    for label, result in results.items():
        print(f"{label:18}", *(f"{name} {result[name]:<9.4g}" for name in names))


def buffer_size() -> None:
    sizes = range(0, MACHINE["r"] + 1, 20)
    print(compact.optimize({"r": sizes}, minimize="r", subject_to="blocking <= 0.01", measures="task_waiting_time"))


def slow_down() -> None:
    print(compact.with_params(rho=0.7).sweep(tiles=[0, 8, 12], measures=["utilisation", "task_response_time"]))


def splitting() -> None:
    print(petri.load("batch_split").with_params(MACHINE).solve())
    names = ["immediate_service", "waiting_time"]
    models = {
        "CoV 0.5 alone": exact.with_params(cv=0.5),
        "CoV 1.4 alone": exact.with_params(cv=1.4),
        "half of each": petri.load("batch_mixed").with_params(MACHINE, MBS="3 * b + 1"),
    }
    for label, model in models.items():
        print(label, model.simulate(names, **SIMULATION), sep="\n")


if __name__ == "__main__":
    batch_size()
    distributions()
    compact_error()
    buffer_size()
    slow_down()
    splitting()
