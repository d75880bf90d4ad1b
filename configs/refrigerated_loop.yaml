# A 1000 t/d loop with its ammonia refrigeration, at two levels. Each evaporator boils 6 K below its chiller, and
# gets the flow of refrigerant that takes up that chiller's duty.
# Try:  ammflash sweep FILE --vary "units.second-chiller.T=-25..-5 degC:5"
format: 1
name: Loop with refrigeration, 1000 t/d

parameters:
  loop-P: 150 bar
  approach: 6 K
  upper-flow: = -units.first-chiller.duty / (streams.upper-vapor.H - streams.refrigerant.H)
  lower-flow: = -units.second-chiller.duty / (streams.lower-vapor.H - streams.refrigerant.H)

feeds:
  makeup:
    T: 35 degC
    P: 28 bar
    flow: 5335 kmol/h
    mole-percent: {H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9}

cycles:
  condensate:
    flow: = (parameters.upper-flow + parameters.lower-flow) / (1 - units.economiser.VF)
    mole-percent: {NH3: 100}

units:
  makeup-compressor:
    type: multistage-compressor
    in: makeup
    out: {vapor: compressed, liquid: knockout}
    P: = parameters.loop-P
    stages: 3
    intercooler-T: 35 degC
    efficiency: 0.78
    mechanical-efficiency: 98 %
  preheater: {type: heater, in: [compressed, recycle], out: hot, T: 400 degC, pressure-drop: 1 bar}
  converter: {type: equilibrium-reactor, in: hot, out: effluent, T: 440 degC, approach: 10 K, pressure-drop: 4 bar}
  water-cooler: {type: cooler, in: effluent, out: cooled, T: 35 degC, pressure-drop: 2 bar}
  cold-exchanger:
    type: heat-exchanger
    in: {hot: cooled, cold: cold-gas}
    out: {hot: precooled, cold: warmed-gas}
    effectiveness: 85 %
  first-chiller: {type: cooler, in: precooled, out: half-chilled, T: 3 degC, pressure-drop: 0.5 bar}
  second-chiller: {type: cooler, in: half-chilled, out: chilled, T: -20 degC, pressure-drop: 0.5 bar}
  separator: {type: flash, in: chilled, out: {vapor: cold-gas, liquid: liquid}}
  bleed: {type: splitter, in: warmed-gas, out: {purge: 3 %, return: rest}}
  circulator: {type: compressor, in: return, out: recycle, P: = parameters.loop-P, efficiency: 0.8}
  letdown: {type: flash, in: liquid, out: {vapor: flash-gas, liquid: product}, P: 20 bar}

  # The refrigerant. A heater that is given T and VF finds its pressure, and the compressors follow those pressures.
  condenser: {type: cooler, in: discharge, out: condensate, T: 40 degC, VF: 0}
  economiser: {type: flash, in: condensate, out: {vapor: flashed, liquid: refrigerant}, P: = streams.upper-vapor.P}
  distributor: {type: splitter, in: refrigerant, out: {to-lower: = parameters.lower-flow, to-upper: rest}}
  upper-evaporator:
    type: heater
    in: to-upper
    out: upper-vapor
    T: = units.first-chiller.T - parameters.approach
    VF: 1
  lower-evaporator:
    type: heater
    in: to-lower
    out: lower-vapor
    T: = units.second-chiller.T - parameters.approach
    VF: 1
  lower-compressor: {type: compressor, in: lower-vapor, out: half-way, P: = streams.upper-vapor.P, efficiency: 0.76}
  upper-compressor:
    type: compressor
    in: [half-way, upper-vapor, flashed]
    out: discharge
    P: = streams.condensate.P + 0.3 bar
    efficiency: 0.76
