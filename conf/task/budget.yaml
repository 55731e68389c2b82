# Split a budget among six actions against water loss (Lira 2025). See docs/budget.md.
name: budget

zones: null  # a file with a row per zone, or `lira`: five invented ones, the default with no model
budget: 250000.0  # for each zone that has none of its own; with `shared`, for all together
shared: false  # one budget over all zones
currency: R$  # a label: every cost is in it
preset: corrected  # or as_published
rules:  # each follows the preset unless it is set; the corrected choice comes first
  leak_rates_per: null  # km, or m
  flat_rate_on: null  # unmetered, or all connections
  fraud_equipment: null  # fixed, or spread over the connections checked
  whole_units: null  # true, or false to allow part of a repair or a meter
  survey_minimum: null  # 1, or 2: the least spend on a survey and its repairs, in survey costs
n1: 1.0  # leakage follows mean pressure to this power; or metal, mixed or plastic
owned: []  # enablers already in place: training, inventory, district_metering, monitoring
training_need: 1.0  # share of the training still needed: 1 poor, 0.6 fair, 0.2 good
water_cost: null  # per m³, to value real savings
tariff: null  # per m³, to value apparent savings
curve_points: 40  # budgets on the curve of saving against budget; 0 for none

zone:  # the columns of `zones`; a value here fills that column's blanks
  length: null  # m of mains
  pressure: null  # m, the mean
  population: null  # people
  use: null  # L billed per person and day; by default 150
  billed: null  # m³ a year; by default population × use
  connections: null  # by default one for four people
  loss_fraction: null  # losses as a share of the input
  system_input: null  # m³ a year; replaces loss_fraction
  real_share: null  # of the losses; by default 0.35, 0.5 or 0.7, by the loss per connection
  condition: null  # multiplies background leakage: 1 new (the default) to 5 very poor
  metered: null  # share of the connections; by default 0.3
  reported_leaks: null  # a year; by default from the length
  findable_leaks: null  # that a survey would find; by default from the length
  employees: null  # to be trained; by default 1.35 for 1000 people
  target_pressure: null  # m, the mean with valves; by default 15
  valves: null  # needed to reach it; by default 1, and 0 rules them out
  budget: null  # this zone's own

costs:  # Lira's, in Brazilian reais of August 2024
  repair: 848.27  # per leak
  meter: 433.04  # per meter replaced or installed
  fraud_equipment: 100000.0  # per zone
  fraud_check: 32.16  # per connection
  survey: 800.78  # per km
  survey_equipment: 0.0  # per zone
  valve: 5000.0  # per valve
  training: 2176.69  # per employee
  inventory: 1.45  # per m of mains
  district_metering: 87740.81  # per zone
  monitoring: 69608.61  # per zone

needs:  # the enablers that each action needs
  repair: [training]
  replace_meters: [training, inventory]
  install_meters: [training, inventory]
  fraud: [training, inventory]
  survey: [training, inventory, district_metering, monitoring]
  valves: [training, inventory, district_metering, monitoring]

genetic:
  population: 100  # plans
  generations: 200  # at most; 0 skips the genetic algorithm
  patience: 20  # generations without gain that end the search; null for no limit

use_model: null  # take zones, lengths and pressures from `network`; by default if one is named
zone_nodes: null  # a file of node and zone; by default the nodes' tags, or else one zone
demands_include_losses: null  # true if the model's demand is the input; by default it is billed use
min_pressure: 10.0  # m that valves must leave wherever water is drawn
peak_factor: 1.0  # multiplies the model's demands when that minimum is checked
valve_sites: []  # IDs of the links that get valves; by default the inlets of gravity-fed zones
