# yaml-language-server: $schema=farm.schema.json
#
# Every key of farm.yaml, for a made-up farm. Only `name` and `layout` are always needed, and
# `flightleader init` drafts a much shorter file for your own. An unknown key is an error.
# Paths start from this file's folder.

# The farm's name. A store is tied to it.
name: north
# Labels every result as made up.
simulated: true

# The turbine type, from its data sheet. Fatigue needs this section.
turbine:
  # The rotor's diameter in metres.
  rotor_diameter_m: 120
  # The rating in kW.
  rated_power_kw: 3600
  # The wind speed at which it starts.
  cut_in_m_s: 3.5
  # The wind speed at which it stops for a storm.
  cut_out_m_s: 25
# Further types, under the names that the layout's `type` column gives them. A turbine without a
# name there is of the `turbine` section. Leaders and simulations serve only their own type.
turbine_types:
  V90:
    rotor_diameter_m: 90
    rated_power_kw: 2000
    # This type's aeroelastic results, with the keys of `inputs.simulations`.
    simulations: {files: [runs_v90]}
    # By indicator, what this type was designed for, in place of `lifetime.indicators`.
    designs:
      tower_fa: {wind_class: IIA}

# Where the turbines stand. The file's path alone will do, as in `layout: layout.csv`.
layout:
  # A table with a row for each turbine, or a windIO file.
  file: layout.csv
  columns: {turbine: Name}

# The turbines with load sensors. Without any, a generic model ranks the farm.
leaders: [T01, T04]
# For gauges that were fitted, moved or taken off. A leader that isn't named has them throughout.
leader_periods:
  T04:
    # The first day (UTC) with gauges.
    since: 2023-04-01
    # The first day without.
    until: 2025-10-01
# When the turbines began to run: one date, or one for each, with `default` for the others.
# A turbine has no damage and casts no wake before its own date. Remaining life needs it.
commissioned: {default: 2016-05-01, T03: 2019-09-01}
# The turbine that the others' damage is divided by. Without it, the fleet's median is used.
reference_turbine: T01

# The loads to follow, each under a name of your choice. A farm with no gauges or simulations that
# names none follows `tower_fa` (m = 4) and `blade_flap` (m = 10).
indicators:
  blade_flap:
    # The Wöhler exponent, which is the slope of the S-N curve: about 4 for steel, 10 for blades.
    wohler_m: 10
    # The load's unit. A column that states another is converted, unless it has a gain or offset.
    unit: kNm
    # The channel that holds its samples. Without it, the indicator's own name.
    channel: MBX_A
    # The gauge's calibration: load = gain × reading + offset.
    gain: 1.02
    # Added after the gain.
    offset: 0
    # A load under this can only come from a faulty gauge.
    valid_min: -12000
    # A load over this can only come from a faulty gauge.
    valid_max: 12000
    # Corrections of one leader's gauge. They apply to stored loads and imported DELs too.
    recalibrated:
        # The leader.
      - turbine: T01
        # Its loads are multiplied by this, until its next entry.
        factor: 0.96
        # The first day (UTC) on which that holds. Without it, from the start.
        since: 2024-06-01
  tower_fa:
    wohler_m: 4
    unit: kNm
    # In place of `channel`: a moment that turns with the nacelle, from two gauges on the tower.
    tower:
      # With ψ the yaw: `fore_aft` is NS·cos ψ + EW·sin ψ, and `side_side` is EW·cos ψ − NS·sin ψ.
      direction: fore_aft
      # NS, positive when a north wind bends the tower. The channel's name alone will do.
      north_south: TB_NS
      # EW, positive when an east wind does. Zero both gauges with their `offset`: an error there
      # becomes a false load when the nacelle turns.
      east_west:
        # The gauge's channel.
        channel: TB_EW
        gain: -1
        offset: 120
      # The channel of ψ, in degrees clockwise from north. It may be slower than the gauges.
      yaw: nacelle_direction
      # Added to that channel.
      yaw_offset_deg: 0
  tower_top_fa:
    wohler_m: 4
    unit: kNm
    # Beside a fore-aft channel, the side-side moment, so that damage is counted around the tower.
    # It is positive when a wind from 90° clockwise of the nacelle bends the tower. It takes the
    # keys of a gauge, and `yaw` and `yaw_offset_deg` as above. The indicator's `gain` applies to
    # it too, and a window needs all three channels.
    side_side: tower_top_ss
  gearbox:
    wohler_m: 3.33
    # The kind of load, which chooses its physics. Without it, a name or channel such as `tower_fa`
    # or `blade_flap` tells. `drivetrain` takes revolutions and torque from SCADA, and no gauge.
    # A load of the kind `other` has no generic model.
    load: drivetrain

# The files to read. The keys under `scada`, down to `date_order`, serve every input.
inputs:
  # The turbines' 10-minute statistics.
  scada:
    # Paths or globs. `**` descends into folders. Where files overlap, the later one wins.
    files: [scada/*.csv]
    # From our name for a column to the file's. The file's name alone will do. Where each turbine
    # has its own columns, write {turbine} for its name, as in "{turbine}_P_avg".
    columns:
      time: PCTimeStamp
      power_mean:
        # The column's title in the file.
        column: P_avg
        # Its unit, if the title states none or a wrong one.
        unit: W
    # Titles or globs to leave out of the warning about unused columns.
    ignore_columns: [Comment, "Gen_Temp_*"]
    # Cells that mean no value. Empty, `NaN`, `NA`, `null` and `-` always do.
    missing_values: [-999, Bad]
    # The text encoding, such as cp1250, if it is detected wrongly.
    encoding: utf-8
    # The decimal mark, if the file leaves it open.
    decimal: ","
    # The only sheet to read of a workbook. Without it, all that have the needed columns.
    sheet: null
    # The turbine of files that don't name one.
    turbine: null
    # From the files' name for a turbine to the layout's.
    turbine_names: {WTG-A: T01}
    # The zone of stamps that state none: a name such as Europe/Berlin, or an offset such as +01:00.
    # Without it they are read as UTC, with a warning, unless the other inputs contradict that.
    timezone: Europe/Berlin
    # For dates such as 01/02/2025, if the file has no day above 12 to decide it.
    date_order: day_first
    # Whether a stamp marks the start or the end of its ten minutes. Without it, the end in a
    # Campbell TOA5 file of statistics, and the start in others.
    stamp: end
    # For a historian's rows of tag and value: from our name for a signal to its tag, in which
    # {turbine} stands for the turbine's name. Map `tag` and `value` under `columns`.
    tags: {}
    # From the vendor's values in the `status` column to ours, of which `curtailed` is one.
    status_values: {1: production, 4: parked}
  # The leaders' high-rate samples.
  loads:
    files: [loads/*.parquet]
    # For files that count seconds: the moment of second 0, or one for each file's name.
    start_time: {T01_a.parquet: "2025-03-01T12:00:00Z"}
  # The leaders' 1 Hz DELs for each ten minutes, where they were counted elsewhere.
  dels:
    files: [dels.csv]
    # How many cycles of such a DEL do the damage of its ten minutes (N_eq). 600 is one a second,
    # and is assumed unless a column's title says otherwise.
    equivalent_cycles: 600
  # A met mast at hub height, and waves.
  weather: {files: [mast.csv]}
  # Many years of hourly wind, such as a reanalysis, for `lifetime`. It must overlap the SCADA.
  long_term_wind: {files: [era5.csv]}
  # Aeroelastic results for this turbine type, as tables or OpenFAST runs.
  simulations:
    files: [runs]
    # From a pattern for the end of a file's path to its load case. The first match counts. A run
    # that has none must produce throughout or stand throughout.
    load_cases: {"DLC5.1*": emergency, "DLC6*": parked}
    # The seconds to drop from the start of each run, while the simulation settles. Without it,
    # a steady run's ringing is found and dropped.
    skip_s: 60
  # The alarm log.
  alarms:
    files: [alarms/*.csv]
    # From the log's own categories, or globs of them, to ours.
    categories: {"E-*": emergency}
    # From the log's own words for what a row reports, or globs of them, to ours.
    states: {Seen: acknowledged}
    # For 10-minute stop timers. Without it, `end` for Siemens' columns and `start` for others.
    stamp: end
  # Maintenance records, a row for each action.
  maintenance:
    files: [visits.xlsx]
    # The type of the rows that state none. A logbook of failures needs `corrective`.
    default_type: null
    # From the sheet's own statuses, or globs of them, to whether the work was begun.
    statuses: {Open: not_begun}
    # The sheet's own words for the type of work. SAP's order types differ by company.
    types: {PM01: corrective, PM03: preventive}
  # Temperatures, oil counts and other readings for `health` that are not in the SCADA files.
  signals: {files: [oil/*.xlsx]}

# How to read the JSON of gateways that have a form of their own. The keys under `scada` serve every
# topic, and so do `timezone` and `date_order` as under `inputs`.
messages:
  # The turbines' 10-minute frames.
  scada:
    # From our name for a field to the gateway's, with a unit if need be. A field that has our name
    # needs no entry, and all others are passed over.
    columns: {time: Stamp, turbine: Unit, power_mean: {column: PowerAvg, unit: W}}
    # Fields that have one of our names, but mean something else.
    ignore_columns: []
    # Whether the time of a frame or of the weather marks the start or the end of its ten minutes.
    stamp: end
    # From the gateway's name for a turbine to the layout's.
    turbine_names: {WTG-A: T01}
    # From the gateway's values of `status` or `category` to ours.
    words: {1: production}
    # Values that mean no value.
    missing_values: [-999]
  # The met mast and the waves.
  weather: null
  # The alarms.
  alarms: null

# The mast of `inputs.weather`.
met_mast:
  # The wind directions, clockwise from the first to the second, in which no wake reaches it.
  free_sectors_deg: [[200, 320]]

# When a leader's measurement is set aside.
checks:
  # The share of a window's samples that must be there.
  min_coverage: 0.95
  # How many times the usual DEL for its wind a window may have before it is doubted.
  gauge_ratio: 2

# How models are made.
training:
  # Another seed gives a slightly different model.
  seed: 0
  # An archive that `export` wrote for a farm of the same turbine type. Its model serves each
  # indicator that this farm's own leaders have not measured enough of.
  borrowed_model: ../south/backup.zip

# What each alarm code means. This overrules a category in the log.
alarm_codes:
  "101":
    # `warning`, `derating` and `ok` stop nothing. `emergency` also makes its window an emergency stop.
    category: fault
    # The main system, for failure rates.
    system: pitch
    # The part of it.
    component: pitch motor
  "900": {category: warning}

# How alarms become events.
events:
  # Stops and visits that are at most this many minutes apart are one event.
  merge_gap_min: 60
  # Codes that mean running again. Every stop then lasts until the next of them.
  back_to_normal: []
  # For a log of states: a row without an end lasts until the turbine's next that is no warning.
  state_changes: false
  # A code without a category is a `stop` of unknown cause, a `fault`, or one to `ignore`.
  unknown_codes: stop
  # A fault that holds its turbine for longer is a repair, even if no sheet tells of a visit.
  longest_reset_h: 12
  # The hours of work a day in a maintenance row that spans nights. 24 takes such rows whole.
  shift_h: 12

# What remaining life needs, beside `commissioned`.
lifetime:
  # The long-term free wind at hub height, on the scale of the nacelle anemometers or of the mast.
  site_wind:
    # Its mean, taken to be alike in all directions.
    mean_wind_m_s: 8.4
    # The shape factor of its Weibull distribution.
    weibull_shape: 2
    # How often it comes from each of equal sectors, clockwise, the first centred on north. Without
    # it, as in the data.
    rose: [5, 5, 5, 6, 6, 7, 9, 12, 16, 14, 9, 6]
    # The mean ambient turbulence intensity at 15 m/s. At speed U it is times 0.75 + 3.75 / U.
    # Without it, as the leaders saw.
    turbulence: 0.08
  # By indicator, what the part was designed for: one of `design_del`, `wind_class` and `sn_curve`.
  indicators:
    blade_flap:
      # The DEL that it was designed for, as a range.
      design_del: 9000
      # The cycles that this DEL stands for. For a 1 Hz DEL, give `design_life_years` instead.
      design_cycles: 1e7
      # The design life.
      design_life_years: 20
      # An IEC 61400-1 class from IA+ to IIIC, where the design loads are not known.
      wind_class: null
      # By turbine, the date of a new part. Its damage starts there from zero.
      replaced: {T02: 2022-09-15}
      # What `design_del` was counted without: `stops`, `slow_cycles` or both. It is given the
      # fleet's, so that like is compared with like.
      design_lacks: [slow_cycles]
      # Goodman's correction of each cycle for its mean, in the indicator's unit.
      mean_correction:
        # The load at which the part breaks.
        ultimate_load: 25000
        # The mean for which the design DEL or the curve holds.
        reference_mean: 0
      # The standard uncertainty of the gauges' calibration, as a share of the load.
      gauge_uncertainty: 0.03
    tower_fa:
      # Whether life used is that of a tower's worst sector. Without it, only with `sn_curve`.
      at_worst_sector: true
      # An S-N curve. The indicator's unit must be Nm, kNm or MNm.
      sn_curve:
        # A detail category, such as `DNV D` or `EN 71`. Or give the next three keys instead.
        detail: DNV D
        # One slope, or that above the knee and that below it.
        slopes: null
        # The stress range at one point of the curve. With two slopes, at the knee.
        stress_range_mpa: null
        # The cycles to failure at that point.
        cycles: null
        # For a DNV detail. Protection is cathodic.
        environment: air
        # For an EN detail, whether ranges below its value at 10⁸ cycles do no damage.
        cut_off: false
        # Moment over nominal stress.
        section_modulus_m3: 0.6
        # The wall's thickness. Over 25 mm, it lowers the strength.
        thickness_mm: 40
        # The exponent of that effect. Without it, the detail's own.
        thickness_exponent: null
        # The stress at the weld over the nominal stress.
        stress_concentration: 1.2
        # Partial safety factors on the stress, multiplied.
        stress_factor: 1
        # A safety factor on the damage.
        design_fatigue_factor: 3

# Failure rates and availability.
reliability:
  # The first day that the alarm log covers. Without it, the first observation, though a silence of
  # over 30 days at either end is not counted.
  log_from: 2022-01-01
  # The day after its last.
  log_to: 2025-01-01
  # Turbines that the log doesn't cover. Otherwise one with no stop counts as faultless.
  leave_out: [T04]
  # The event types that are failures. A reset is one only after a fault or an emergency.
  failure_types: [corrective, reset]
  # Of a rate's two-sided limits.
  confidence: 0.9
  # Rates from elsewhere, to combine with a short record: by `system`, `component` or
  # `repair_class`, and then by name. None is built in.
  priors:
    system:
      gearbox:
        # Failures per turbine-year.
        rate: 0.1
        # The turbine-years of your own records that it is worth.
        weight_years: 20

# Watching temperatures and other slow signals.
health:
  # The outside temperature's column in the SCADA files.
  ambient_column: Amb_Temp_Avg
  # `fleet` holds each turbine against the others. `reference` holds it only against its own past,
  # and needs a reference of about a year.
  compare: fleet
  # The day on which the healthy reference period begins. Without it, with the data.
  reference_from: 2024-01-01
  # Its length in usable days.
  reference_days: 60
  # The signals, each under a name of your choice.
  signals:
    main_bearing:
      # What it tells of. A component has the status of its worst signal.
      component: main bearing
      # Its column in the SCADA files. Without it, the signal's own name.
      column: Brg_Temp_Avg
      # Its unit. °F and K are converted where a header states them.
      unit: °C
      # Whether to take off the effect of load and weather. With `false`, each day's worst value is
      # held against the limits as it is.
      detrend: true
      # The first limit: a change from the reference if de-trended, or else a value. For de-trended
      # °C it is 1.6 unless given.
      yellow: 1.6
      # The second limit, 5 for de-trended °C. Put it under `yellow` for a signal that falls with wear.
      red: 5
      # Other values are ignored. For de-trended °C it is −60 to 200 unless given.
      valid_range: [-40, 150]
      # The indicator whose fatigue rank is shown beside it.
      indicator: blade_flap
      # By turbine, the date of a new part or sensor. Its history starts again there.
      renewed: {T03: 2024-06-01}
    oil_count: {component: gearbox, unit: 1/ml, detrend: false, yellow: 1300, red: 5000}

# Alerts, which a worker raises.
alerts:
  # Windows that are older than this many minutes raise nothing, so a backfill pages nobody.
  max_age_min: 120
  # An alert links to a board under this address.
  grafana_url: https://grafana.example.org
  # Without Grafana, it links to this address of the served page.
  page_url: https://wind.example.org
  # The rules, each under a name of your choice.
  rules:
    fast_wear:
      # What it watches.
      kind: damage_rate
      # The value at which it fires. Some kinds have a default.
      limit: 2
      # The value under which it resolves. Each kind has a default.
      clear_below: 1.5
      # The minutes for which the value must stay at or over the limit.
      hold_min: 60
      # How urgent it is.
      severity: warning
      # The only indicator to watch. Without it, all.
      indicator: tower_fa
      # The hours over which `damage_rate` and `repeated_trips` sum.
      period_h: 24
      # What `damage_rate` divides by: the fleet's median, or the design's rate.
      against: fleet
      # The receivers to tell. Without it, all.
      receivers: [chat]
  # Whom to tell, each under a name of your choice.
  receivers:
    chat:
      # This one is called by HTTP.
      kind: webhook
      # The form of the message. For Alertmanager, the address ends in /api/v2/alerts.
      format: slack
      # Its address. Give this or `url_env`.
      url: null
      # The environment variable that holds the address, if that is a secret.
      url_env: SLACK_WEBHOOK
      # The environment variable that holds a bearer token.
      token_env: null
    day_shift:
      # This one gets mail.
      kind: smtp
      # The mail server.
      host: mail.example.org
      # Its port.
      port: 587
      # How the connection is encrypted.
      security: starttls
      # The address that mail comes from.
      sender: wind@example.org
      # The addresses that it goes to.
      to: [ops@example.org]
      # The login, if the server needs one.
      username: wind
      # The environment variable that holds its password.
      password_env: SMTP_PASSWORD
