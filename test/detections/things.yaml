layerpoly: 1
types:
  object:
    attributes:
      category: {states: [cup, laptop, table, other], prior: [0.25, 0.25, 0.25, 0.25]}
      colour: {states: [red, blue], prior: [0.5, 0.5]}
      heat: {states: [cold, hot], prior: [0.9, 0.1], lasts: 100}
sensors:
  thermometer:
    numeric: {cold: {mean: 0, sd: 10}, hot: {mean: 60, sd: 10}}
