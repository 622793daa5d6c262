"""Units of time."""

SECONDS_PER_UNIT = {
    "milliseconds": 0.001,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400.0,
    "years": 365.25 * 86400.0,
}

# The ways in which people write each unit, in lower case.
UNIT_SPELLINGS = {
    **{unit: unit for unit in SECONDS_PER_UNIT},
    **{unit[:-1]: unit for unit in SECONDS_PER_UNIT},
    **dict.fromkeys(("ms", "msec"), "milliseconds"),
    **dict.fromkeys(("s", "sec", "secs"), "seconds"),
    **dict.fromkeys(("min", "mins"), "minutes"),
    **dict.fromkeys(("h", "hr", "hrs"), "hours"),
    "d": "days",
}
