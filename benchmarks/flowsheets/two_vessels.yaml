# Electrolytic gas with a small purge, given as a flow. A boiler stands between the vessels, and the last exchanger
# has the dew point inside it.
name: Two vessels, 300 t/d
feeds:
  makeup: {T: 40 degC, P: 190 bar, flow: 1500 kmol/h, mole-percent: {H2: 74.95, N2: 24.98, Ar: 0.07}}
units:
  circulator: {type: compressor, in: [makeup, recycle], out: circulated, P: 200 bar}
  preheater:
    {type: heat-exchanger, in: {hot: boiler-outlet, cold: circulated}, out: {hot: warm-effluent, cold: feed},
     minimum-approach: 20 K, hot-pressure-drop: 1 bar, cold-pressure-drop: 1 bar}
  interbed:
    {type: heat-exchanger, in: {hot: bed-1-outlet, cold: feed}, out: {hot: bed-2-inlet, cold: bed-1-inlet}, UA: 42 kW/K}
  bed-1: {type: kinetic-bed, in: bed-1-inlet, out: bed-1-outlet, volume: 3 m3, effectiveness: 0.9, pressure-drop: 1 bar}
  bed-2: {type: kinetic-bed, in: bed-2-inlet, out: bed-2-outlet, volume: 4 m3, effectiveness: 0.9, pressure-drop: 1 bar}
  first-boiler: {type: heater, in: bed-2-outlet, out: bed-3-inlet, T: 400 degC, pressure-drop: 1 bar}
  bed-3: {type: kinetic-bed, in: bed-3-inlet, out: effluent, volume: 6 m3, effectiveness: 0.9, pressure-drop: 1 bar}
  second-boiler: {type: heater, in: effluent, out: boiler-outlet, T: 310 degC, pressure-drop: 1 bar}
  separator: {type: flash, in: warm-effluent, out: {vapor: gas, liquid: liquid}, T: 0 degC, pressure-drop: 2 bar}
  bleed: {type: splitter, in: gas, out: {purge: 30 kmol/h, recycle: rest}}
  letdown: {type: flash, in: liquid, out: {vapor: flash-gas, liquid: product}, P: 15 bar, duty: 0 kW}
