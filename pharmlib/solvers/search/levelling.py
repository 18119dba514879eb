"""Levelling the work: chains of moves that take a dose off an overfull day, to one that has room."""

import numpy as np

from pharmlib.basics.compiler import allocating, inlined, kernel
from pharmlib.model.records import Catalogue
from pharmlib.solvers.problem import TIE_BREAK
from pharmlib.solvers.search.batches import OpenVial, carries_over, first_vial, make_batch
from pharmlib.solvers.search.schedule import Charges, dose_charge
from pharmlib.solvers.several_days.problem import ComingDays

# The cheapest way for a day to absorb one more dose: pass `request` on to the day `to`, or keep the dose.
_CHAIN = np.dtype([("cost", "f8"), ("request", "i8"), ("to", "i8")], align=True)
_KEEP = -1
_MOST_MOVES = 4  # in one chain


@inlined
def book(problem: ComingDays, room: np.ndarray, i: int, sign: int) -> None:
    """With a sign of 1, add request i to its day's batch and workload. With a sign of -1, take it off again."""
    window = problem.windows[i]
    problem.batches[window["medication"], window["day"]]["amount"] += sign * window["dose"]
    room[window["day"]] -= sign


@allocating
def level(catalogue: Catalogue, problem: ComingDays, overtime: Charges, tolls: np.ndarray) -> None:
    """Carry out the best chain until none pays. `tolls` gets what one more dose would then cost on each day."""
    room = overtime.room
    moves = np.empty(problem.price.shape, np.float64)
    for j in range(len(problem.batches)):
        _price_moves(catalogue, problem, j, moves)
    chains = np.empty((_MOST_MOVES + 1, len(room)), _CHAIN)
    while True:
        _find_chains(problem.windows, moves, overtime, chains)
        day = -1
        best_gain = TIE_BREAK / 2
        for start in range(len(room)):
            tolls[start] = max(0.0, chains[-1, start]["cost"])
            gain = dose_charge(overtime, start, room[start] + 1) - chains[-1, start]["cost"]
            if gain > best_gain:
                best_gain = gain
                day = start
        if day < 0:
            return
        for length in range(len(chains) - 1, 0, -1):
            i = chains[length, day]["request"]
            if i != _KEEP:
                day = chains[length, day]["to"]
                book(problem, room, i, -1)
                problem.windows[i]["day"] = day
                book(problem, room, i, 1)
                _price_moves(catalogue, problem, problem.windows[i]["medication"], moves)


@kernel
def _price_moves(catalogue: Catalogue, problem: ComingDays, j: int, moves: np.ndarray) -> None:
    """Fill `moves`, laid out like `price`, with the cost of moving each request of medication j to each of its days."""
    for i in range(problem.start[j], problem.start[j + 1]):
        window = problem.windows[i]
        source = window["day"]
        for early in range(moves.shape[1]):
            target = window["last"] - early
            moves[i, early] = np.inf
            if problem.price[i, early] < np.inf and target != source:
                vials = _cost_of_moving(catalogue, j, problem.batches[j], window["dose"], source, target)
                moves[i, early] = vials + problem.price[i, early] - problem.price[i, window["last"] - source]


@kernel
def _cost_of_moving(catalogue: Catalogue, j: int, batches: np.ndarray, dose: int, source: int, target: int) -> float:
    """How much more medication j's vials cost if this dose moves from one day to the other."""
    medication = catalogue.medications[j]
    linked = carries_over(medication, batches)
    change = 0.0
    for moved in (0, dose):
        vial = first_vial(batches)
        for day in range(len(batches)):
            if linked or day in (source, target):
                more = moved if day == target else -moved if day == source else 0
                cost, vial = make_batch(medication, catalogue.premiums, batches[day], day, vial, more)
                change += cost if moved else -cost
            else:
                vial = OpenVial(0, 0, 0.0, 0, 0)
    return change


@kernel
def _find_chains(windows: np.ndarray, moves: np.ndarray, overtime: Charges, chains: np.ndarray) -> None:
    """Find each day's cheapest way to absorb one more dose, by Bellman and Ford's shortest paths.

    chains[n, day] is the first move of the best chain of at most n moves. Its next move is in row n - 1.
    A chain moves no medication twice, so that the costs of its moves add up exactly.
    """
    for day in range(chains.shape[1]):
        chains[0, day]["cost"] = dose_charge(overtime, day, overtime.room[day])
    for length in range(1, len(chains)):
        for day in range(chains.shape[1]):
            chains[length, day]["cost"] = chains[length - 1, day]["cost"]
            chains[length, day]["request"] = _KEEP
        for i in range(len(windows)):
            window = windows[i]
            chain = chains[length, window["day"]]
            for to in range(window["first"], window["last"] + 1):
                cost = moves[i, window["last"] - to] + chains[length - 1, to]["cost"]
                if cost < chain["cost"] and not _moves_medication(windows, chains[:length], to, window["medication"]):
                    chain["cost"] = cost
                    chain["request"] = i
                    chain["to"] = to


@inlined
def _moves_medication(windows: np.ndarray, chains: np.ndarray, day: int, j: int) -> bool:
    for length in range(len(chains) - 1, 0, -1):
        chain = chains[length, day]
        if chain["request"] != _KEEP:
            if windows[chain["request"]]["medication"] == j:
                return True
            day = chain["to"]
    return False
