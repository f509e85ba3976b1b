"""The engine's failures, in the user's words."""

from __future__ import annotations

from layerpoly_ros.errors import Refused, listed
from layerpoly_ros.inference.factors import Impossible, OverBudget
from layerpoly_ros.settings import Settings

FAILURES = (Refused, Impossible, OverBudget)
"""Everything that makes a change fail without being a fault of ours."""


def too_large(failure: OverBudget, settings: Settings) -> str:
    """Name the variables and the size of a table that was not allocated."""
    if failure.total:
        return (
            f"all tables together would have {failure.total} entries, which is past "
            f"max_total_entries ({settings.max_total_entries})"
        )
    size = failure.entries
    count = str(size) if size < 10**18 else f"about 10^{int(size.bit_length() * 0.30103)}"
    return (
        f"a table over {listed((each.name for each in failure.variables), most=32)} would have "
        f"{count} entries, which is past max_table_entries ({settings.max_table_entries})"
    )


def reason(failure: Exception, settings: Settings) -> str:
    """Why a change failed."""
    if isinstance(failure, Impossible):
        names = listed(each.name for each in failure.variables)
        return f"the evidence has probability zero, in the table of {names}"
    if not isinstance(failure, OverBudget):
        return str(failure)
    ways = ["raise that limit"]
    if settings.engine == "polytree":
        ways.append("use `engine: auto`")
    if settings.over_budget == "refuse":
        ways.append("set `over_budget: approximate`")
    return f"{too_large(failure, settings)}; {', or '.join(ways)}"
