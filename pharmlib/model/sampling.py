"""Drawing patients from an instance's distributions."""

from __future__ import annotations

import math

import numpy as np

from pharmlib.basics.compiler import allocating, compiled
from pharmlib.basics.errors import InputError, check_number
from pharmlib.basics.signals import stops_deferred
from pharmlib.model.changes import demand_fields
from pharmlib.model.demand import MAX_PATIENTS, Demand, demand_of, fill_request
from pharmlib.model.instance import Instance, as_instance
from pharmlib.model.patients import Patients, nights_until_cancelled
from pharmlib.model.records import REQUEST

DEFAULT_SEED = 2022
# Testing and training draw from separate streams, even when given the same seed.
TESTING, TRAINING = range(2)


def random_stream(seed: int, purpose: int, index: int = 0) -> np.random.Generator:
    """Random numbers for a `purpose`, TESTING or TRAINING. Replication `index` of `simulate` gets this very stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, index)))


def replication_patients(
    instance: Instance | str, days: int, seed: int = DEFAULT_SEED, replication: int = 0
) -> Patients:
    """The patients that `simulate` gives every policy in this replication, counted from 0."""
    return sample_patients(instance, days, random_stream(seed, TESTING, replication))


def training_patients(instance: Instance | str, days: int, seed: int = DEFAULT_SEED) -> Patients:
    """The patients that `train` meets in its first `days` iterations."""
    return sample_patients(instance, days, random_stream(seed, TRAINING))


def sample_patients(instance: Instance | str, days: int, rng: np.random.Generator) -> Patients:
    """Draw the requests of so many days, from a Monday."""
    instance = as_instance(instance)
    patients = draw_patients(instance, days, rng)
    patients._drawn_with = demand_fields(instance)  # So a run can tell which changes to an instance they have met.
    return patients


def draw_patients(instance: Instance, days: int, rng: np.random.Generator) -> Patients:
    """As `sample_patients`, for pharmlib's own runs, which need no record of the instance."""
    check_number("days", days, whole=True)
    demand = demand_of(instance)
    shelf_life = instance.catalogue.medications["shelf_life"].copy()
    expected = demand.medications["rate"].sum() * demand.arrives.sum() * (days // 7 + 1)
    if expected > MAX_PATIENTS:
        raise InputError(f"One run is limited to {MAX_PATIENTS:,} requests. Use fewer days and more replications.")
    requests = np.empty(int(expected + 12 * math.sqrt(expected) + 100), REQUEST)
    first = np.zeros(days + 1, np.int64)
    counts = np.zeros(len(demand.medications), np.int64)
    with stops_deferred():  # Numba crashes if Ctrl-C arrives while a random generator is passed in.
        compiled(_draw_patients)(demand, shelf_life, rng, counts, requests, first)
    return Patients(requests[: first[-1]], first)


@allocating
def _draw_patients(
    demand: Demand,
    shelf_life: np.ndarray,
    rng: np.random.Generator,
    counts: np.ndarray,
    requests: np.ndarray,
    first: np.ndarray,
) -> None:
    drawn = 0
    for day in range(len(first) - 1):
        if demand.arrives[day % 7]:
            # A Poisson number of arrivals with multinomial types is an independent Poisson number of each type.
            most = min(demand.max_arrivals, len(requests) - drawn)
            arrivals = most + 1
            while arrivals > most:
                arrivals = 0
                for j in range(len(counts)):
                    counts[j] = rng.poisson(demand.medications[j]["rate"])
                    arrivals += counts[j]
            for j in range(len(counts)):
                for _ in range(counts[j]):
                    pick = int(rng.random() * demand.medications[j]["count"])
                    uniform = rng.random()
                    lead = 0
                    for at in range(len(demand.lead_cdf)):
                        lead += uniform >= demand.lead_cdf[at]
                    early = rng.random() < demand.early_share  # Always drawn, so that all shares get the same patients.
                    request = requests[drawn]
                    fill_request(request, demand, j, shelf_life[j], day % 7, pick, lead, early)
                    request["nights"] = nights_until_cancelled(
                        request["eta"], rng.random(), request["tau"], demand.stopped_share
                    )
                    request["id"] = drawn
                    drawn += 1
        first[day + 1] = drawn
