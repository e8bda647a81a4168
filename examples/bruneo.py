"""Redraw Figs. 5 to 7 and Table 1 of Bruneo's study of an IaaS data centre."""

import numpy as np
from common import COLOURS, options, panels, save

import petri

# Each strategy adds capacity through one parameter, which starts from this value.
STRATEGIES = {"Physical": ("N", 400), "Queueing": ("Q", 20), "Multiplexing": ("V", 0), "Federation": ("D", 0)}
ELASTIC = ["Queueing", "Multiplexing", "Federation"]
COLOUR = dict(zip([*STRATEGIES, "Base"], [*COLOURS[:4], "black"], strict=True))
LABELS = {
    "availability": "availability",
    "utilisation": "utilisation",
    "total_time": "waiting and service time, s",
    "responsiveness": "responsiveness, τ = 60 s",
    "instant_service": "instant service probability",
}
BY_TIME = {"availability": "time_availability", "responsiveness": "time_responsiveness"}


def grown(strategy, extra):
    name, base = STRATEGIES[strategy]
    return {name: base + extra}


def four_panels(measures, across):
    figure, axes = panels(2, 2)
    for letter, panel, measure in zip("abcd", axes, measures, strict=True):
        panel.set(title=f"({letter})", xlabel=across, ylabel=LABELS[measure])
    return figure, dict(zip(measures, axes, strict=True))


def constant_load():
    """Fig. 5: up to 10% more capacity."""
    extras = [0, 4] if options().quick else range(0, 43, 2)
    figure, axes = four_panels(["availability", "utilisation", "total_time", "responsiveness"], "capacity C")
    for strategy in STRATEGIES:
        scenarios = {str(extra): grown(strategy, extra) for extra in extras}
        table = petri.load("iaas_full").sweep(scenarios=scenarios, measures=list(axes))
        for measure, panel in axes.items():
            panel.plot(420 + np.array(extras), table[measure], color=COLOUR[strategy], label=strategy)
    axes["utilisation"].legend()
    save(figure, "bruneo_fig5")


def periodic_load():
    """Fig. 6: up to 45% of the machines give way to other capacity. Dotted lines are the paper's time averages."""
    percents = [0, 1] if options().quick else [0, 1, 2.5, 5, 7.5, 10, 15, 20, 25, 30, 35, 40, 45]
    counts = [int(4 * percent) for percent in percents]
    figure, axes = four_panels(["utilisation", "availability", "total_time", "responsiveness"], "machines replaced, %")
    for strategy in ELASTIC:
        scenarios = {str(count): {"N": 400 - count} | grown(strategy, count) for count in counts}
        table = petri.load("iaas_tagged").sweep(scenarios=scenarios, measures=[*axes, *BY_TIME.values()])
        for measure, panel in axes.items():
            panel.plot(percents, table[measure], color=COLOUR[strategy], label=strategy)
            if measure in BY_TIME:
                panel.plot(percents, table[BY_TIME[measure]], ":", color=COLOUR[strategy])
    axes["utilisation"].legend()
    axes["availability"].plot([], [], "-", color="black", label="share of requests")
    axes["availability"].plot([], [], ":", color="black", label="time average (eqs. 14, 27)")
    axes["availability"].legend(handles=axes["availability"].lines[-2:])
    save(figure, "bruneo_fig6")


def burst():
    """Fig. 7 and Table 1: a burst, with and without 10% more capacity."""
    extra = 4 if options().quick else 42
    scenarios = {"Base": {}} | {strategy: grown(strategy, extra) for strategy in ELASTIC}
    model = petri.load("iaas_bursty")
    figure, axes = panels(1, 2)
    for letter, panel, measure, end in zip("ab", axes, ["availability", "instant_service"], [15e3, 36e3], strict=True):
        times = np.arange(0, end, 50)
        for strategy, params in scenarios.items():
            curve = model.with_params(params).transient(times, measure)[measure]
            line = "--" if strategy == "Federation" else "-"  # in (b) it lies on the base curve
            panel.plot(times / 60, curve, line, color=COLOUR[strategy], label=strategy)
        panel.axvspan(model.params["begin"] / 60, model.params["end"] / 60, color="black", alpha=0.07, linewidth=0)
        panel.set(title=f"({letter})", xlabel="time, min", ylabel=LABELS[measure])
    axes[0].legend(loc="lower left")
    save(figure, "bruneo_fig7")

    for index in ("availability", "instant"):
        measures = [f"{index}_{kind}" for kind in ("degradation", "recovery", "peak_loss")]
        print(model.sweep(scenarios=scenarios, measures=measures, tolerance=1e-6))


if __name__ == "__main__":
    constant_load()
    periodic_load()
    burst()
