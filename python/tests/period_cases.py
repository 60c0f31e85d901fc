"""Periods and indices as people write them, for the tests of both languages."""

LAST_DAYS = {
    "2024": "2024-12-31",
    "2024Q1": "2024-03-31",
    "2023-q4": "2023-12-31",
    "Q2 2024": "2024-06-30",
    "202402": "2024-02-29",
    "2023-02": "2023-02-28",
    "2024M7": "2024-07-31",
    "11/2024": "2024-11-30",
    "Sept 2024": "2024-09-30",
    "JAN2024": "2024-01-31",
    "2024 December": "2024-12-31",
    "20240213": "2024-02-13",
    " 2024-02-13T23:30:00-05:00": "2024-02-13",
    "9999-12-31": "9999-12-31",
    "9999": "9999-12-31",
}

_UNREAD = "is not a year, quarter, month or date"
REFUSED_PERIODS = [
    (["20241"], _UNREAD),
    (["45292"], _UNREAD),
    (["2024.1"], _UNREAD),
    (["202413"], _UNREAD),
    (["2023-02-30"], _UNREAD),
    (["01/02/2024"], _UNREAD),
    (["2024 abc"], _UNREAD),
    (["2023", "2024Q1"], "mixes years and quarters"),
    (["202303", "202304", "202401", "202402"], "could be quarters or months"),
    (["2010-11", "2011-12"], "look like financial years"),
]

REFUSED_INDICES = [
    (["2022", "2023"], [0.07, -0.01], "look like rates"),
    (["2023", "2023"], [100, 102], "more than one value for 2023"),
    (["2023-01-01", "2023-01-15"], [100, 102], "more than one value for 2023-01"),
    (["2022", "2023"], [100, 0], "must be a number above 0"),
    (["2022", ""], [100, 102], "needs its period"),
]
