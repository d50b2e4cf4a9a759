# The reference case of Dinwoodie, Endrerud, Hofmann, Martin and Sperstad (2015). See docs/explanation/costs.md.
name: Reference case, no weather limits
currency: GBP
years: 10
runs: 200

# No electricity price is published. Give one with --price to get lost revenue.
farm: {turbines: 80, rated_power_kw: 3000, distance_km: 50}

# There is no `weather` section, so the vessels' limits never stop them.

technicians: {count: 20, salary_per_year: 80000, shift_start_h: 7, shift_h: 12}

vessels:
  CTV: {count: 3, day_rate: 1750, speed_km_h: 37, max_wave_m: 1.5}
  FSV:
    day_rate: 9500
    speed_km_h: 22
    max_wave_m: 1.5
    charter: {days: 28, mobilisation_days: 21, mobilisation_cost: 0}
  HLV:
    day_rate: 150000
    speed_km_h: 13
    max_wave_m: 2
    max_wind_m_s: 10
    sails: round_the_clock
    one_job_at_a_time: true
    charter: {days: 28, mobilisation_days: 60, mobilisation_cost: 500000}

# Rates are per turbine and year.
tasks:
  manual reset: {rate: 7.5, hours: 3, technicians: 2, parts_cost: 0, vessel: CTV}
  minor repair: {rate: 3, hours: 7.5, technicians: 2, parts_cost: 1000, vessel: CTV}
  medium repair: {rate: 0.275, hours: 22, technicians: 3, parts_cost: 18500, vessel: CTV}
  major repair: {rate: 0.04, hours: 26, technicians: 4, parts_cost: 73500, vessel: FSV}
  replacement: {rate: 0.08, hours: 52, technicians: 5, parts_cost: 334500, vessel: HLV}
  annual service:
    {kind: calendar, rate: 1, hours: 60, technicians: 3, parts_cost: 18500, vessel: CTV}
