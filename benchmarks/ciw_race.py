"""Customers per second on one M/G/c queue: petri beside Ciw, on one core each, in one run.

    python benchmarks/ciw_race.py

Both follow every customer and report the mean response time. Times are CPU seconds. petri's include reading and
compiling the model, its warm-ups and its intervals, but not the one-off loading of its kernels.
"""

import math
import sys
import time

import ciw

import petri

SERVERS, ARRIVALS, MEAN, CV = 10, 8.0, 1.0, 0.5
CIW_CUSTOMERS = 100_000
TARGET = 100

MODEL = f"""
place queue, busy, free = {SERVERS}
timed arrive: none -> queue  rate {ARRIVALS}
immediate begin: queue, free -> busy
timed finish: busy -> free  delay gamma({MEAN}, {CV})  servers inf
tagged response: from arrive through queue fifo, busy random until finish
measure response_time = response.mean
"""
FIRINGS_PER_CUSTOMER = 3


def run_petri():
    petri.parse(MODEL).simulate(seed=0, precision=0.5, workers=1)
    began = time.process_time()
    estimates = petri.parse(MODEL).simulate(seed=1, precision=0.002, workers=1, max_seconds=math.inf)
    return estimates.firings / FIRINGS_PER_CUSTOMER, time.process_time() - began, estimates["response_time"]


def run_ciw():
    began = time.process_time()
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVALS)],
        service_distributions=[ciw.dists.Gamma(CV**-2, MEAN * CV**2)],
        number_of_servers=[SERVERS],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(CIW_CUSTOMERS)
    times = [record.exit_date - record.arrival_date for record in simulation.get_all_records()]
    return len(times), time.process_time() - began, sum(times) / len(times)


def main():
    print(f"M/G/{SERVERS}, gamma service with cv {CV}, load {ARRIVALS * MEAN / SERVERS}")
    speeds, means = [], []
    for name, run in (("petri", run_petri), (f"Ciw {ciw.__version__}", run_ciw)):
        customers, seconds, response = run()
        speeds.append(customers / seconds)
        means.append(response)
        print(
            f"{name:10} {customers:12,.0f} customers {seconds:6.2f} s {speeds[-1]:12,.0f} a second, mean {response:.4f}"
        )
    print(f"ratio {speeds[0] / speeds[1]:.0f}")
    return int(speeds[0] < TARGET * speeds[1] or not math.isclose(*means, rel_tol=0.03))


if __name__ == "__main__":
    sys.exit(main())
