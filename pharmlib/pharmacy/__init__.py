"""A real pharmacy: its settings, files, calendar and stock, today's plan with its sheet, and the replay of a history.

Start at `planning.plan`, `replaying.replay` and `assessing.assess`. Imports `loading`, `experiments` and below.
"""

from pharmlib.pharmacy.assessing import assess
from pharmlib.pharmacy.estimation import estimate_instance
from pharmlib.pharmacy.planning import plan
from pharmlib.pharmacy.replay_result import Replay
from pharmlib.pharmacy.replaying import replay
from pharmlib.pharmacy.settings import Settings
from pharmlib.pharmacy.sheet.plan import Plan

__all__ = ["Plan", "Replay", "Settings", "assess", "estimate_instance", "plan", "replay"]
