"""Why a turbine has more damage than is usual in its fleet."""

import polars as pl

GAPS = "gaps"  # which are a source of doubt, and no cause
CAUSES = {
    "wakes": ("partial_wake", "full_wake"),
    "starts and stops": ("startup", "shutdown", "emergency"),
    "running curtailed": ("curtailed",),
    "running in free wind": ("free_stream",),
    "less rest, or higher loads at rest": ("parked",),
    GAPS: ("unknown",),
}


def excess_by_cause(totals: pl.DataFrame) -> dict[str, dict[str, float]]:
    """Return each turbine's excess by cause, as shares of the fleet's mean damage.

    `totals` are one indicator's. Time in a wake replaces time in free wind. So a cause is charged
    only with its damage beyond what the fleet takes in as much free-stream time, less the fleet's
    median of the same: with the mean, one extreme turbine would hide that cause in all the others.
    """
    mean_damage = float(totals["damage"].sum()) / max(totals.height, 1)
    if not mean_damage:
        return {}
    free_windows = max(int(totals["windows_free_stream"].sum()), 1)
    free_rate = float(totals["damage_free_stream"].sum()) / free_windows
    parts = {}
    for cause, cases in CAUSES.items():
        beyond = pl.sum_horizontal(
            pl.col(f"damage_{case}") - free_rate * pl.col(f"windows_{case}") for case in cases
        )
        # Wakes take torque off a drivetrain, so there the excess comes from their absence.
        relieves = cause == "wakes" and totals.select(beyond.sum()).item() < 0
        parts["fewer wakes" if relieves else cause] = (beyond - beyond.median()) / mean_damage
    return dict(zip(totals["turbine"], totals.select(**parts).to_dicts(), strict=True))
