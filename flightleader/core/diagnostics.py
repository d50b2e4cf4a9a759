"""Diagnostics: what a reader must know before trusting an answer, each with a fixed code.

Programs and tests go by the code. The message is for people, and its words may change.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum


class Severity(IntEnum):
    """How much a diagnostic bears on the answer."""

    NOTE = 1  # the answer stands
    WARNING = 2  # it is less certain, or rests on an assumption
    SERIOUS = 3  # it may be wrong, or is not what it seems


class Code(StrEnum):
    """Every kind of diagnostic, with its severity."""

    severity: Severity

    def __new__(cls, value: str, severity: Severity = Severity.WARNING) -> "Code":
        code = str.__new__(cls, value)
        code._value_, code.severity = value, severity
        return code

    # Reading files
    UNIT_AS_STATED = "unit_as_stated", Severity.WARNING
    LEGACY_ENCODING = "legacy_encoding", Severity.NOTE
    PARTS_PASSED_OVER = "parts_passed_over", Severity.WARNING
    CELLS_PASSED_OVER = "cells_passed_over", Severity.WARNING
    MISSING_COLUMN = "missing_column", Severity.WARNING
    INCOMPLETE_WINDOWS = "incomplete_windows", Severity.WARNING
    WIND_STD_FROM_SAMPLES = "wind_std_from_samples", Severity.WARNING
    UNIT_INFERRED = "unit_inferred", Severity.WARNING
    UNUSED_COLUMNS = "unused_columns", Severity.NOTE
    NO_ROWS = "no_rows", Severity.WARNING
    TIME_ZONE_ASSUMED = "time_zone_assumed", Severity.WARNING
    NOT_TEN_MINUTES = "not_ten_minutes", Severity.WARNING
    UNKNOWN_TURBINE = "unknown_turbine", Severity.WARNING
    POWER_UNIT_UNCLEAR = "power_unit_unclear", Severity.SERIOUS
    CONFLICTING_ROWS = "conflicting_rows", Severity.WARNING
    ALARM_ENDS_KEPT = "alarm_ends_kept", Severity.WARNING
    PARTIAL_WINDOW_IGNORED = "partial_window_ignored", Severity.WARNING
    INPUT_SETTINGS_CHANGED = "input_settings_changed", Severity.SERIOUS
    ROWS_STRUCK = "rows_struck", Severity.WARNING
    ROWS_OVERRULED = "rows_overruled", Severity.NOTE
    ROWS_KEPT = "rows_kept", Severity.WARNING
    ROWS_ROLLED_OFF = "rows_rolled_off", Severity.NOTE
    CLOCKS_DISAGREE = "clocks_disagree", Severity.SERIOUS
    SIGNAL_FAILS_CHECK = "signal_fails_check", Severity.WARNING

    # The stored record
    SIMULATED_FARM = "simulated_farm", Severity.SERIOUS
    RESULTS_OUT_OF_DATE = "results_out_of_date", Severity.SERIOUS
    DATA_WITHDRAWN = "data_withdrawn", Severity.NOTE
    STRAY_DAYS = "stray_days", Severity.WARNING
    FARM_SILENT = "farm_silent", Severity.WARNING
    NOTHING_WITHDRAWN = "nothing_withdrawn", Severity.WARNING
    WORKER_PENDING = "worker_pending", Severity.WARNING
    ARCHIVE_ROWS_OVERRULED = "archive_rows_overruled", Severity.WARNING
    HISTORY_LOST = "history_lost", Severity.SERIOUS
    HISTORY_DROPPED = "history_dropped", Severity.WARNING
    STORE_MENDED = "store_mended", Severity.WARNING
    STORE_MIGRATED = "store_migrated", Severity.NOTE
    ARCHIVE_ENDS = "archive_ends", Severity.WARNING
    TURBINE_RENAMED = "turbine_renamed", Severity.WARNING
    TURBINE_LEFT_LAYOUT = "turbine_left_layout", Severity.WARNING
    TURBINES_SWAPPED = "turbines_swapped", Severity.SERIOUS
    MODEL_UNREADABLE = "model_unreadable", Severity.SERIOUS
    INPUTS_UNREADABLE = "inputs_unreadable", Severity.WARNING

    # The model and the ranking
    NOT_MEASURED = "not_measured", Severity.SERIOUS
    TYPES_RANKED_AS_ONE = "types_ranked_as_one", Severity.SERIOUS
    NO_ESTIMATE = "no_estimate", Severity.SERIOUS
    MODEL_NOT_APPLIED = "model_not_applied", Severity.WARNING
    MODEL_OUTDATED = "model_outdated", Severity.SERIOUS
    MODEL_OF_EARLIER_RELEASE = "model_of_earlier_release", Severity.WARNING
    MODEL_MISSES_LEADER = "model_misses_leader", Severity.SERIOUS
    LEADERS_DISAGREE = "leaders_disagree", Severity.SERIOUS
    TRAINING_SHORTFALL = "training_shortfall", Severity.WARNING
    MUCH_IMPUTED = "much_imputed", Severity.WARNING
    MUCH_SIMULATED = "much_simulated", Severity.WARNING
    MUCH_OUT_OF_RANGE = "much_out_of_range", Severity.WARNING
    MODEL_REJECTED = "model_rejected", Severity.WARNING
    WAKES_NOT_SEEN = "wakes_not_seen", Severity.SERIOUS
    DIRECTIONS_TURNED = "directions_turned", Severity.WARNING
    GAIN_STEPPED = "gain_stepped", Severity.WARNING

    # Single records and virtual sensors
    SAMPLED_TOO_SLOWLY = "sampled_too_slowly", Severity.SERIOUS
    SAMPLES_MISSING = "samples_missing", Severity.WARNING
    CONSTANT_CHANNEL = "constant_channel", Severity.WARNING
    SPIKE = "spike", Severity.WARNING
    POOR_VIRTUAL_SENSOR = "poor_virtual_sensor", Severity.SERIOUS

    # The site, lifetime and operating rules
    NACELLE_WIND = "nacelle_wind", Severity.WARNING
    SHORT_TERM_WIND = "short_term_wind", Severity.WARNING
    TURBULENCE_UNKNOWN = "turbulence_unknown", Severity.WARNING
    NO_LIFETIME = "no_lifetime", Severity.SERIOUS
    LONG_STANDSTILL = "long_standstill", Severity.WARNING
    SLOW_CYCLES_LEFT_OUT = "slow_cycles_left_out", Severity.WARNING
    NO_SECTORS = "no_sectors", Severity.NOTE
    COMMISSIONING_UNKNOWN = "commissioning_unknown", Severity.SERIOUS
    LONG_TERM_WIND_PARTIAL = "long_term_wind_partial", Severity.WARNING
    LONG_TERM_WIND_STEP = "long_term_wind_step", Severity.SERIOUS
    NO_EXTRAPOLATION = "no_extrapolation", Severity.SERIOUS
    LONG_TERM_WIND_UNUSED = "long_term_wind_unused", Severity.SERIOUS
    SECTORS_MISALIGNED = "sectors_misaligned", Severity.WARNING
    LIFE_IS_A_BOUND = "life_is_a_bound", Severity.WARNING
    RULE_SELDOM_APPLIES = "rule_seldom_applies", Severity.WARNING
    DERATING_UNMEASURED = "derating_unmeasured", Severity.WARNING
    WAKES_ACROSS_TYPES = "wakes_across_types", Severity.NOTE
    STEEP_EXPONENT = "steep_exponent", Severity.WARNING

    # Events and reliability
    UNKNOWN_ALARM_CODES = "unknown_alarm_codes", Severity.SERIOUS
    CAUSE_UNKNOWN = "cause_unknown", Severity.WARNING
    ALARM_OVERRULED = "alarm_overruled", Severity.WARNING
    ENERGY_LEFT_OUT = "energy_left_out", Severity.WARNING
    POWER_CURVE_ASSUMED = "power_curve_assumed", Severity.WARNING
    ALARM_CATEGORY_INFERRED = "alarm_category_inferred", Severity.WARNING
    SIMULTANEOUS_FAILURES = "simultaneous_failures", Severity.SERIOUS
    STOP_COUNTED_AS_FAILURE = "stop_counted_as_failure", Severity.WARNING
    WORK_ORDER_SPLIT = "work_order_split", Severity.WARNING
    WORK_ROWS_JOINED = "work_rows_joined", Severity.NOTE
    WORK_TYPE_ASSUMED = "work_type_assumed", Severity.WARNING
    OVERNIGHT_WORK = "overnight_work", Severity.WARNING
    EVENT_LEFT_OPEN = "event_left_open", Severity.SERIOUS
    TURBINE_WITHOUT_STOPS = "turbine_without_stops", Severity.SERIOUS
    NOT_A_TURBINE = "not_a_turbine", Severity.WARNING
    PLANT_REPAIRS = "plant_repairs", Severity.NOTE
    PERIOD_SHORTENED = "period_shortened", Severity.WARNING
    FAILURE_RATE_CHANGED = "failure_rate_changed", Severity.WARNING

    # Costs
    SYNTHETIC_WEATHER = "synthetic_weather", Severity.SERIOUS
    WEATHER_GAPS = "weather_gaps", Severity.WARNING
    VESSEL_SUBSTITUTED = "vessel_substituted", Severity.WARNING
    PART_YEAR_OF_RECORDS = "part_year_of_records", Severity.WARNING
    SPARES_COST_ASSUMED = "spares_cost_assumed", Severity.WARNING
    COST_LEFT_OUT = "cost_left_out", Severity.SERIOUS
    WORK_COUNTED_TWICE = "work_counted_twice", Severity.SERIOUS
    TASK_WITHOUT_ASSET = "task_without_asset", Severity.WARNING
    UNUSED_RESOURCE = "unused_resource", Severity.WARNING
    TOO_FEW_FOR_RELIEF = "too_few_for_relief", Severity.WARNING
    SETUP_SHORTENED = "setup_shortened", Severity.WARNING
    SWEEP_COUNT_LEFT_OUT = "sweep_count_left_out", Severity.NOTE
    NO_PRICE = "no_price", Severity.WARNING
    WORK_SKIPPED = "work_skipped", Severity.SERIOUS
    NO_ALARMS = "no_alarms", Severity.WARNING
    BACKTEST_LACKS_TURBINES = "backtest_lacks_turbines", Severity.WARNING

    # Kafka
    MESSAGES_DELETED = "messages_deleted", Severity.SERIOUS
    MESSAGE_TOO_LARGE = "message_too_large", Severity.SERIOUS
    FOREIGN_DEAD_LETTERS = "foreign_dead_letters", Severity.NOTE


@dataclass(frozen=True)
class Diagnostic:
    """One finding. As text it is the place or the subject, and then the message."""

    code: Code
    message: str
    subject: str = ""  # the indicator that it is about, with its turbine type
    place: str = ""  # the file, and perhaps the line or column

    @property
    def severity(self) -> Severity:
        """Return the severity of its code."""
        return self.code.severity

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, self.subject, self.message) if part)


def worst_first(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return each diagnostic once, the most severe first and otherwise in the given order."""
    return sorted(dict.fromkeys(diagnostics), key=lambda each: -each.severity)
