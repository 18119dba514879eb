from .band_tables import read_bands as read_bands
from .bands import log_band_table as log_band_table
from .clinic_days import WEEKDAYS as WEEKDAYS
from .settings import Levers as Levers
