"""Maiyama's OpenStack models: Figs. 3.6 to 3.12, 4.11 to 4.19 and 5.7 to 5.10."""

import math

import numpy as np
from common import COLOURS, options, panels, save

import petri

QUICK = options().quick
STATIONS = ("firewall", "controller", "compute", "storage", "output")
SIMULATION = {"simulate": True, "seed": 1, "precision": 0.5 if QUICK else 0.05, "max_seconds": 0.2 if QUICK else 1.5}


def jackson() -> None:
    rates = np.linspace(0.1, 2, 3 if QUICK else 20)
    rows = petri.load("openstack_jackson").sweep({"lambda": rates})
    figure, axes = panels(2, 3)
    titles = {
        "response_sum": "Fig. 3.6: sum of the stations' response times",
        "requests": "Fig. 3.7: requests in the network",
        "waiting_sum": "Fig. 3.8: sum of the stations' waiting times",
        "queued": "Fig. 3.9: requests that wait",
    }
    for panel, (name, title) in zip(axes, titles.items(), strict=False):
        panel.plot(rates, rows[name])
        panel.set(title=title)
    for i, name in enumerate((*STATIONS[:2], "admin", *STATIONS[2:]), 1):
        style = {"firewall": "-", "admin": "--", "output": ":"}.get(name, "-")  # these three coincide
        axes[4].plot(rates, rows[f"utilisation[{i}]"], style, label=name)
    axes[4].set(title="Figs. 3.10 to 3.12: utilisation")
    axes[4].legend(fontsize=8)
    axes[5].plot(rates, rows["response_time"])
    axes[5].set(title="Mean time of a request in the network")
    for panel in axes:
        panel.set(xlabel="arrival rate", ylim=0)
    save(figure, "openstack_jackson")
    print(f"most probability at a station's cut: {rows['truncation'].max():.2g}")


def bursty_network() -> None:
    """Lines are the decomposition, and dots are the whole network, simulated."""
    fine, coarse = np.linspace(0.1, 1, 3 if QUICK else 28), np.linspace(0.1, 0.7, 2 if QUICK else 4)
    decomposed, network = petri.load("openstack_ge"), petri.load("openstack_network")
    exponential = {"arrival_scv": 1, "service_scv": [1] * 5}
    variants = {"exponential": exponential} | {f"H2({k})": {"k": k} for k in ((2,) if QUICK else (2, 10, 100))}
    variants["GE"] = {"k": math.inf}

    titles = {f"requests[{i}]": f"Fig. 4.{10 + i}: requests at {name}" for i, name in enumerate(STATIONS, 1)}
    titles |= {"departures": "Fig. 4.16: throughput", "response_sum": "Fig. 4.17: sum of response times"}
    figure, axes = panels(3, 3)
    solved = decomposed.sweep({"lambda": fine})
    for panel, (name, title) in zip(axes, titles.items(), strict=False):
        panel.plot(fine, fine if name == "departures" else solved[name], color="black", label="GE, decomposed")
        panel.set(title=title, xlabel="arrival rate", yscale="linear" if name == "departures" else "log")

    for place, (label, params) in enumerate(variants.items()):
        rows = network.with_params(params).sweep({"lambda": coarse}, **SIMULATION)
        for panel, name in zip(axes, titles, strict=False):
            errors = (rows[f"{name}_high"] - rows[f"{name}_low"]) / 2
            panel.errorbar(coarse, rows[name], errors, fmt="o:", color=COLOURS[place], linewidth=0.8, label=label)
        busiest = [rows[f"utilisation[{i}]"][-1] for i in range(1, 6)]
        axes[8].bar(np.arange(5) + 0.16 * (place - (len(variants) - 1) / 2), busiest, 0.16, color=COLOURS[place])
    axes[5].legend(fontsize=8)
    axes[8].set(title="Fig. 4.19: utilisation at arrival rate 0.7", xticks=range(5), xticklabels=STATIONS)

    for scv, shade in zip((1, 10, 50, 100), ("#bbbbbb", "#888888", "#555555", "black"), strict=True):
        rows = decomposed.with_params(arrival_scv=scv).sweep({"lambda": fine}, measures="response_sum")
        axes[7].semilogy(fine, rows["response_sum"], color=shade, label=f"arrival SCV {scv}")
    axes[7].set(title="Fig. 4.18: sum of response times, decomposed", xlabel="arrival rate")
    axes[7].legend(fontsize=8)
    save(figure, "openstack_bursty")


def security() -> None:
    model = petri.load("openstack_security").with_params(room=10 if QUICK else 100)
    figure, axes = panels(2, 2)
    steps = np.arange(1, 35, 11 if QUICK else 1)
    rows = model.sweep(step=steps)
    for panel, names in ((axes[0], ("CPSM1", "secure", "utilisation")), (axes[1], ("CPSM2", "insecure", "loss"))):
        for name in names:
            panel.plot(steps / 100, rows[name], label=name)
    curves = {"Poisson": rows}
    # The thesis gives no SCV for this chapter, and says that it uses appendix C, where the first is 105.
    bursty = model.with_params(arrival_scv=105)
    fewer = [1, 12, 34] if QUICK else [1, *range(4, 16), 22, 34]
    for k in (2, 100) if QUICK else (2, 10, 50, 100):
        curves[f"H2({k})"] = bursty.with_params(k=k).sweep(step=fewer)
    for label, rows in curves.items():
        axes[2].plot(rows["step"] / 100, rows["CPSM1"], label=label)
        axes[3].plot(rows["step"] / 100, rows["CPSM2"], label=label)
        best = rows["step"][rows["CPSM1"].argmax()], rows["step"][rows["CPSM2"].argmin()]
        print(f"{label}: of the steps drawn, CPSM1 is best at {best[0]:g} and CPSM2 at {best[1]:g}")
    titles = ("5.7: CPSM1, to maximise", "5.8: CPSM2, to minimise", "5.9: CPSM1 in bursts", "5.10: CPSM2 in bursts")
    for panel, title in zip(axes, titles, strict=True):
        panel.set(title=f"Fig. {title}", xlabel="mean encryption time, s")
        panel.legend(fontsize=8)
    save(figure, "openstack_security")


if __name__ == "__main__":
    jackson()
    bursty_network()
    security()
