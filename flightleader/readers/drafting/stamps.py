"""Which columns hold a row's time, and what it marks."""

from dataclasses import dataclass, field

from flightleader.base.clock import DAY_US, WINDOW_US
from flightleader.readers.drafting.glance import Glance
from flightleader.readers.drafting.meanings import end_of_period
from flightleader.readers.drafting.site import Site


@dataclass
class Stamps:
    columns: dict[str, str] = field(default_factory=dict)  # from our name to the title
    why_end: str | None = None  # if a stamp seems to mark the end of its ten minutes
    states_zone: bool = True


def _earliest_first(glance: Glance) -> list[str]:
    """The time columns. Their cells tell start from end; their titles do where those can't."""

    def order(title: str) -> tuple[int, int, bool]:
        own, others = glance.times_us[title], glance.times_us.values()
        follows = sum(((own - other).median() or 0) == WINDOW_US for other in others)
        by_title = {False: 0, None: 1, True: 2}[end_of_period(title)]
        return follows, by_title, not glance.states_zone(title)

    return sorted(glance.times_us, key=order)


def _with_clock(glance: Glance, name: str, title: str) -> Stamps:
    has_clock = glance.clock and glance.needs_clock(title)
    columns = {name: str(glance.clock), "date": title} if has_clock else {name: title}
    return Stamps(columns, states_zone=glance.states_zone(title))


def window_stamps(glance: Glance, site: Site) -> Stamps:
    if not glance.times_us:
        return Stamps()
    title = _earliest_first(glance)[0]
    stamps, times_us = _with_clock(glance, "time", title), glance.times_us[title]
    is_end = end_of_period(title)
    has_later = any((other - times_us).median() == WINDOW_US for other in glance.times_us.values())
    if is_end is False or has_later:
        return stamps
    first_us = int(times_us.drop_nulls().sort()[0])
    signs = {
        f"the column is called {title}": is_end,
        f"{site.path.name} says so": site.facts.get("stamp", "").casefold() == "end",
        "Siemens' exports do": any(name.startswith("wtc_") for name in glance.units),
        "the data begins at 00:10": first_us % DAY_US == WINDOW_US,
    }
    stamps.why_end = next((sign for sign, holds in signs.items() if holds), None)
    return stamps


def period_stamps(glance: Glance) -> Stamps:
    """Of alarms and visits."""
    titles = _earliest_first(glance)
    ends = [title for title in titles[1:] if end_of_period(title)] or titles[1:2]
    if not ends:
        return _with_clock(glance, "start", titles[0])
    start, end = titles[0], ends[0]
    if 2 * (glance.times_us[end] < glance.times_us[start]).sum() > glance.times_us[end].count():
        start, end = end, start
    stamps = _with_clock(glance, "start", start)
    stamps.columns["end"] = end
    return stamps
