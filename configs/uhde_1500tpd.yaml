# Uhde's 1500 t/d loop, after Appl, Ullmann's Encyclopedia (2011), "Ammonia, 2", Fig. 57. The figures come from a third
# party's transcription. Numbers in brackets are that figure's streams; docs/accuracy.md compares the results with them.
format: 1
name: Uhde loop, 1500 t/d

feeds:
  makeup:                       # [10]
    T: 35 degC
    P: 32.3 bar
    flow: 7667 kmol/h
    mole-percent: {N2: 25.89, H2: 72.73, CH4: 1.07, Ar: 0.31}

units:
  makeup-compressor:            # stages and efficiency are assumed, and change only the power
    type: multistage-compressor
    in: [makeup, recovered-hydrogen]
    out: {vapor: compressed, liquid: knockout}
    P: 182 bar
    stages: 3
    intercooler-T: 35 degC
  aftercooler: {type: heater, in: compressed, out: combined-makeup, T: 35 degC}                      # [12]

  second-separator:             # the make-up joins here, so liquid ammonia washes it
    type: flash
    in: [combined-makeup, return]
    out: {vapor: second-vapor, liquid: second-liquid}                                                # [6]
    T: 0 degC
    P: 178.8 bar
  circulator: {type: compressor, in: second-vapor, out: circulated, P: 188 bar}
  preheater: {type: heater, in: circulated, out: converter-inlet, T: 295 degC}                       # [1]

  # The licensor's catalyst volumes are not published, so each vessel's conversion is an input.
  first-vessel:                 # two beds with an exchanger inside: adiabatic as a whole
    type: conversion-reactor
    in: converter-inlet
    out: first-vessel-outlet                                                                         # [2]
    conversion: 22.31 %
    duty: 0 kW
    P: 184.8 bar
  first-boiler: {type: heater, in: first-vessel-outlet, out: third-bed-inlet, T: 401 degC, P: 183.8 bar}   # [3]
  third-bed: {type: conversion-reactor, in: third-bed-inlet, out: third-bed-outlet, conversion: 6.71 %, duty: 0 kW}
  second-boiler: {type: heater, in: third-bed-outlet, out: effluent, T: 336 degC, P: 182.6 bar}      # [4]

  first-separator:
    type: flash
    in: effluent
    out: {vapor: first-vapor, liquid: first-liquid}                                                  # [5], [7]
    T: 21 degC
    P: 180.2 bar
  bleed:                        # the purge is not published: taken as the flow of [9] and [11] together
    type: splitter
    in: first-vapor
    out: {purge: 694 kmol/h, return: rest}

  letdown:
    type: flash
    in: [first-liquid, second-liquid]
    out: {vapor: flash-gas, liquid: letdown-liquid}
    T: 20 degC
    P: 25 bar
  ammonia-recovery:             # a water wash and a still
    type: component-splitter
    in: [purge, flash-gas]
    out: {recovered: recovered-ammonia, rest: washed-gas}
    recoveries: {NH3: 99.2 %}
    T: 20 degC
  product-mixer: {type: mixer, in: [letdown-liquid, recovered-ammonia], out: product}                # [8]
  washed-gas-compressor: {type: compressor, in: washed-gas, out: membrane-feed, P: 32.5 bar}
  hydrogen-recovery:            # recoveries from the published [9] and [11]
    type: component-splitter
    in: membrane-feed
    out: {recovered: recovered-hydrogen, rest: fuel-gas}                                             # [11], [9]
    recoveries: {H2: 82.9 %, N2: 11.6 %, CH4: 12.1 %, Ar: 21.8 %}
    T: 38 degC
    recovered-P: 32.5 bar
    P: 2.5 bar
