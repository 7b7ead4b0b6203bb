# The two digesters of Muscatine, Iowa, as one tank, for `gradostat fit` and `gradostat replay`.
# The data is not bundled: H. W. Schroer and C. L. Just, University of Iowa,
# doi:10.25820/data.006715. docs/calibration.md walks through it.
version: 1
growth: {law: contois, mu_max: 1 / d, half_saturation: 3, yield: 0.1, gas_yield: 0.8 m3/kg}
tanks:
  digesters:
    volume: 3250 m3
    streams:  # Substrate is degradable volatile solids, taken to be half of those in a sludge.
      activated_sludge:
        flow: {column: V-TWAS_gal, unit: gal/d}
        substrate: {column: TWAS-VS_percent, unit: "%", scale: 0.5}
      primary_sludge:
        flow: {column: V-PS_gal, unit: gal/d}
        substrate: {column: PS-VS_percent, unit: "%", scale: 0.5}
      high_strength_waste:
        flow: {column: V-HSW_gal, unit: gal/d}
        substrate: 6 %  # The median. Its grab samples scatter too much to predict better.
    substrate_in: {max: 60 g/L}
# The plant has no such dosing and no such aim. They are here so that `replay` has advice to give.
limits:
  substrate_supply: {max: 3000 kg/d}
objective:
  track: [{signal: biogas, setpoint: 5000 m3/d}]
control: {period: 1 d, horizon: 14 d}
log:
  columns:
    biogas: {column: Biogas, unit: ft3/min}
  biogas: mean
