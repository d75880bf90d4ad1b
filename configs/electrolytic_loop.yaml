# A 50 t/d loop on electrolytic hydrogen. Argon from the air separation unit is the only inert, so the purge is small.
# Two design specs find the hydrogen feed and the purge; the values given for those below are replaced.
format: 1
name: Electrolytic-hydrogen loop, 50 t/d

feeds:
  hydrogen:
    T: 40 degC
    P: 30 bar
    flow: 9 t/d
    mole-percent: {H2: 100}
  nitrogen:
    T: 25 degC
    P: 30 bar
    flow: 1400 Nm3/h
    mole-percent: {N2: 99.5, Ar: 0.5}

units:
  makeup-compressor:
    type: multistage-compressor
    in: [hydrogen, nitrogen]
    out: {vapor: compressed, liquid: knockout}
    P: 200 bar
    stages: 3
    intercooler-T: 35 degC
  mix: {type: mixer, in: [compressed, recycle], out: mixed}
  interchanger:
    type: heat-exchanger
    in: {hot: effluent, cold: mixed}
    out: {hot: warm-effluent, cold: converter-inlet}
    cold-outlet-T: 250 degC
    hot-pressure-drop: 1 bar
    cold-pressure-drop: 1 bar
  converter: {type: equilibrium-reactor, in: converter-inlet, out: effluent, duty: 0 kW, approach: 15 K, pressure-drop: 3 bar}
  separator: {type: flash, in: warm-effluent, out: {vapor: gas, liquid: liquid}, T: -5 degC, pressure-drop: 1 bar}
  bleed: {type: splitter, in: gas, out: {purge: 0.5 %, return: rest}}
  circulator: {type: compressor, in: return, out: recycle, pressure-rise: 6 bar}
  letdown: {type: flash, in: liquid, out: {vapor: flash-gas, liquid: product}, P: 18 bar, duty: 0 kW}

specs:
  capacity: {vary: feeds.hydrogen.flow, between: [8.5 t/d, 9.5 t/d], until: key_figures.production, equals: 50 t/d}
  argon: {vary: units.bleed.out.purge, between: [0.05 %, 5 %], until: key_figures.inert_level, equals: 5 %}
