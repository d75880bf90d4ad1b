# Two converters side by side in one loop, each with an interchanger of its own.
name: Parallel converters, 500 t/d
feeds:
  makeup: {T: 35 degC, P: 240 bar, flow: 2800 kmol/h, mole-percent: {H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9}}
units:
  mix: {type: mixer, in: [makeup, recycle], out: mixed}
  warmer: {type: heater, in: mixed, out: feed, T: 120 degC, pressure-drop: 1 bar}
  header: {type: splitter, in: feed, out: {feed-a: 55 %, feed-b: rest}}
  interchanger-a:
    {type: heat-exchanger, in: {hot: outlet-a, cold: feed-a}, out: {hot: effluent-a, cold: bed-1-inlet}, UA: 150 kW/K}
  bed-1: {type: kinetic-bed, in: bed-1-inlet, out: outlet-a, volume: 10 m3, pressure-drop: 3 bar}
  interchanger-b:
    {type: heat-exchanger, in: {hot: outlet-b, cold: feed-b}, out: {hot: effluent-b, cold: inlet-b}, UA: 260 kW/K}
  bed-b: {type: kinetic-bed, in: inlet-b, out: outlet-b, volume: 12 m3, pressure-drop: 3 bar}
  separator: {type: flash, in: [effluent-a, effluent-b], out: {vapor: gas, liquid: product}, T: -10 degC}
  bleed: {type: splitter, in: gas, out: {purge: 3 %, return: rest}}
  circulator: {type: compressor, in: return, out: recycle, pressure-rise: 4 bar}
