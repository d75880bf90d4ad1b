# Large particles, cold-shot quenches, and wet make-up that joins before the separator.
name: Quench loop, 600 t/d
feeds:
  makeup: {T: 35 degC, P: 218 bar, flow: 3300 kmol/h, mole-percent: {H2: 73.9, N2: 24.85, Ar: 0.3, CH4: 0.9, H2O: 0.05}}
units:
  chiller: {type: heater, in: [makeup, return], out: chilled, T: -15 degC, pressure-drop: 1 bar}
  separator: {type: flash, in: chilled, out: {vapor: cold-gas, liquid: liquid}, duty: 0 kW}
  circulator: {type: compressor, in: cold-gas, out: circulated, P: 228 bar}
  preheater:
    {type: heat-exchanger, in: {hot: effluent, cold: circulated}, out: {hot: warm-effluent, cold: feed}, UA: 75 kW/K,
     hot-pressure-drop: 1 bar, cold-pressure-drop: 1 bar}
  distributor: {type: splitter, in: feed, out: {first-quench: 16 %, second-quench: 16 %, main-feed: rest}}
  interchanger:
    {type: heat-exchanger, in: {hot: bed-3-outlet, cold: main-feed}, out: {hot: effluent, cold: bed-1-inlet},
     UA: 190 kW/K, hot-pressure-drop: 0.5 bar, cold-pressure-drop: 0.5 bar}
  bed-1: {type: kinetic-bed, in: bed-1-inlet, out: bed-1-outlet, volume: 8 m3, pressure-drop: 0.5 bar}
  bed-2: {type: kinetic-bed, in: [bed-1-outlet, first-quench], out: bed-2-outlet, volume: 12 m3, pressure-drop: 0.7 bar}
  bed-3: {type: kinetic-bed, in: [bed-2-outlet, second-quench], out: bed-3-outlet, volume: 16 m3, pressure-drop: 0.8 bar}
  cooler: {type: flash, in: warm-effluent, out: {vapor: gas, liquid: warm-liquid}, T: 30 degC, pressure-drop: 1 bar}
  bleed: {type: splitter, in: gas, out: {purge: 3 %, return: rest}}
  letdown: {type: flash, in: [liquid, warm-liquid], out: {vapor: flash-gas, liquid: product}, P: 18 bar, duty: 0 kW}
