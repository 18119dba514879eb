"""The columns of a pharmacy's tables, what other programs call them, and the words for a request's status."""

from pharmlib.tables.columns import Kind

REQUEST_COLUMNS: dict[str, Kind] = {
    "request": "text",
    "medication": "text",
    "dose": "amount",
    "appointment": "local date",
}
_OPTIONAL: dict[str, Kind] = {
    "unit": "text",
    "dose_unit": "text",
    "status": "text",
    "hold": "flag",
    "early": "flag",
    "disposal_probability": "share",
    "duration_hours": "duration",
}
OPTIONAL_REQUEST_COLUMNS: dict[str, Kind] = {
    **_OPTIONAL,
    "cancelled": "text",  # a date or a yes
    "made_on": "local date",
    "made_dose": "amount",
}
HISTORY_COLUMNS: dict[str, Kind] = {**REQUEST_COLUMNS, "ordered": "local date"}
OPTIONAL_HISTORY_COLUMNS: dict[str, Kind] = {**_OPTIONAL, "cancelled": "local date"}
ORDER_COLUMNS = [*HISTORY_COLUMNS, *OPTIONAL_REQUEST_COLUMNS]  # of requests or of a history
JOINABLE = ("request", "medication", "appointment", "made_on")  # may be made of several of a file's columns
VIAL_COLUMNS: dict[str, Kind] = {"medication": "text", "remaining": "amount", "expires": "local date"}
OPTIONAL_VIAL_COLUMNS: dict[str, Kind] = {
    "unit": "text",
    "left_on": "date",
    "counted": "text",
    "record": "text",
    "format_version": "number",
}
# Of a plan's table of requests. The user's own columns follow them.
PLAN_COLUMNS = ["request", "medication", "dose", "appointment", "action", "reason", "unit", "time", "use_by"]
PLAN_COLUMNS += ["duration_hours", "batch", "caution", "unconfirmed", "queued"]

# Patterns of headers in lower case, with _ for a space. They give advice, and find a status or a unit.
USUAL_HEADERS = {
    "request": r"(order|request|aanvraag|opdracht|recept|rx|prescription)_?(id|no\.?|nr\.?|number|nummer|#)?|id",
    "medication": r"(drug|medication|medicine|med|geneesmiddel|middel|medicatie|product|stof)_?(name|naam)?",
    "dose": r"(ordered_|order_)?(dose|dosis|dosage|dosering|amount|hoeveelheid)(_?\(.*\)|_mg|_amount)?",
    "appointment": (
        r"(appointment|appt|admin\w*|scheduled|treatment|due|toedien\w*|afspraak|kuur)\w*(date|time|datum|tijd)\w*"
        r"|date|datum|afspraak|toediening"
    ),
    "ordered": r"(order|ordered|created|bestel|aanvraag|voorschrijf)_?(date|datum|on|at)",
    "unit": r"(dos\w*|order\w*|amount|quantity|qty)?_?(units?|uom|eenheid|unit_of_measure)",
    "status": r"(order|request|dose|medication|bereidings?)?_?(status|state|toestand)",
    "cancelled": r"(is_)?(cancell?ed|geannuleerd|vervallen|discontinued)\??(_?(on|at|op|date))?|cancel\w*date|annul\w*",
    "hold": r"(is_)?(on_)?(hold|held)\??",
    "made_on": r"(made|prepared|compounded|bereid)_?(on|at|op|date|time|date.?time)|bereidings?datum",
}

STATUSES = {
    "open": [
        *("", "open", "waiting", "wait", "pending", "new", "ordered", "planned", "scheduled", "active"),
        *("approved", "authorised", "authorized", "verified", "released", "confirmed"),
        *("nieuw", "gepland", "besteld", "actief", "geautoriseerd", "goedgekeurd", "gefiatteerd"),
    ],
    "hold": [
        *("hold", "on hold", "held", "draft", "suspended", "paused", "pending labs", "awaiting labs"),
        *("waiting for labs", "wacht op lab", "in de wacht", "opgeschort", "concept"),
    ],
    "made": [
        *("made", "prepared", "compounded", "done", "completed", "dispensed", "administered", "given"),
        *("gemaakt", "bereid", "afgeleverd", "toegediend"),
    ],
    "cancelled": [
        *("cancelled", "canceled", "stopped", "discontinued", "revoked", "entered in error"),
        *("geannuleerd", "vervallen", "gestopt", "gestaakt"),
    ],
    "destroyed": ["destroyed", "vernietigd"],
    "no_show": [],
}
GIVEN = ["administered", "given", "toegediend"]  # the words for "made" that say that the bag is gone
# The words for "open" that do not contradict a made_on. In FHIR an order is active until it has been given.
SILENT_ON_MAKING = ["", "active", "actief"]
