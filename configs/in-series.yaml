# Two digesters in series, dosed by the concentration of their feed. Nothing varies in time, so
# the best steady dose is also the controller's.
version: 1

# How the microbes grow. `gradostat fit` calibrates these to a log of your plant.
growth:
  law: contois               # or monod, or monod-constant-biomass
  mu_max: 0.4 / d
  half_saturation: 3
  yield: 0.1                 # kg of biomass grown for each kg of substrate
  gas_yield: 0.35 m3/kg      # biogas for each kg of substrate

tanks:
  primary:
    volume: 2000 m3
    water_in: 120 m3/d       # or water_out; the other follows from the water balance
    # A range makes a feed the controller's decision. `base` is what the water brings anyway.
    substrate_in: {base: 30 g/L, max: 50 g/L}
    biomass_in: 0            # a plain value is given, not decided
    initial: {substrate: 1.5 g/L, biomass: 2.8 g/L}
  secondary:
    volume: 1000 m3
    water_in: 30 m3/d
    substrate_in: {base: 20 g/L, max: 50 g/L}
    initial: {substrate: 1 g/L, biomass: 2.6 g/L}
    max_substrate: 1.5 g/L   # kept whenever it can be, and reported when it cannot

pipes:
  - {from: primary, to: secondary, flow: 120 m3/d}

# What all tanks together may be dosed with, above their base.
limits:
  substrate_supply: {max: 1500 kg/d}

control:
  period: 1 h                # how often the feeds are set
  horizon: 30 d              # how far the controller looks ahead
  # mode: active             # over OPC UA it only advises until you say this

# Values that vary in time come from a table whose first column is time. It is with them that the
# controller beats a steady dose. Refer to a column as in `water_in: {column: flow, unit: m3/h}`.
# series: {file: feed.csv}
