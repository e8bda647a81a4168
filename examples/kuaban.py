"""Redraw Figs. 3 to 12 of Kuaban and others: a machine with reneging and resubmission."""

import matplotlib
import numpy as np
from common import options, panels, save

import petri

MODEL = petri.load("reneging")
LABELS = {
    "queue_length": "mean queue length, Lq",
    "delay": "mean delay, Wq",
    "blocking": "blocking probability",
    "lambda": "arrival rate, λ",
    "xi": "reneging rate, ξ",
}


def spread(low, high, points):
    return np.linspace(low, high, 3 if options().quick else points)


def over_time(panel, title, measure, variants, start=0.1):
    """A curve for each variant of the model."""
    times = spread(start, 10, 200)
    for label, model in variants.items():
        panel.plot(times, model.transient(times, measure)[measure], label=label)
    panel.set(title=title, xlabel="time", ylabel=LABELS[measure], yscale="log" if measure == "blocking" else "linear")


def at_time_3(panel, title, measure, params, name, values):
    """A measure at t = 3, against one parameter."""
    table = MODEL.with_params(params).sweep({name: values}, measures=[], expressions=f"y = at(3, {measure})")
    across, label = (1 - values, "probability of feedback, p") if name == "q" else (values, LABELS[name])
    panel.plot(across, table["y"])
    panel.set(title=title, xlabel=label, ylabel=LABELS[measure])


def state_probabilities(panel):
    model = MODEL.with_params({"lambda": 12, "mu": 5, "q": 0.9, "N": 10})
    curves = model.transient(spread(0, 3, 200), [], expressions=[f"P{n} = P[tasks == {n}]" for n in range(11)])
    for n in range(11):
        panel.plot(curves.times, curves[f"P{n}"], color=matplotlib.colormaps["turbo"](n / 10), label=f"P{n}")
    panel.set(title="Fig. 3", xlabel="time", ylabel="state probability", ylim=(0, 0.35))
    panel.legend(ncols=3, fontsize=8, columnspacing=1)


def feedback():
    variants = {
        "resubmitted after service": MODEL,
        "no resubmission": MODEL.with_params(q=1),
        "resubmitted after reneging": MODEL.with_params(resubmit_reneged=1),
    }
    figure, axes = panels(2, 2)
    state_probabilities(axes[0])
    over_time(axes[1], "Fig. 4", "queue_length", variants, start=0)
    over_time(axes[2], "Fig. 5", "delay", variants, start=0)
    over_time(axes[3], "Fig. 6", "blocking", variants)
    axes[3].legend()
    save(figure, "kuaban_fig3_to_6")


def rates():
    figure, axes = panels(2, 2)
    at_time_3(axes[0], "Fig. 7", "delay", {"xi": 0.3}, "lambda", spread(65, 88, 24))
    at_time_3(axes[1], "Fig. 8", "blocking", {"xi": 0.3}, "lambda", spread(65, 88, 24))
    at_time_3(axes[2], "Fig. 9", "delay", {"lambda": 78, "xi": 0.3}, "q", 1 - spread(0.1, 0.35, 26))
    at_time_3(axes[3], "Fig. 10", "delay", {"lambda": 88, "q": 0.8}, "xi", spread(0.1, 0.7, 25))
    save(figure, "kuaban_fig7_to_10")


def servers():
    model = MODEL.with_params({"lambda": 14, "mu": 15, "q": 0.8, "xi": 0.1, "N": 20})
    variants = {f"c = {c}": model.with_params(c=c) for c in (1, 2, 3)}
    figure, axes = panels(1, 2)
    over_time(axes[0], "Fig. 11", "delay", variants, start=0)
    over_time(axes[1], "Fig. 12", "blocking", variants)
    axes[0].legend()
    save(figure, "kuaban_fig11_and_12")


if __name__ == "__main__":
    feedback()
    rates()
    servers()
