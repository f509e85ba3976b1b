layerpoly: 1
types:
  room:
    attributes:
      kind: {states: [kitchen, office], prior: [0.6, 0.4]}
      hazard: {states: [none, low, high], prior: [0.9, 0.07, 0.03], combine: max}
  object:
    attributes:
      category: {states: [cup, book, table], prior: [0.5, 0.3, 0.2], lasts: 10}
      graspable:
        states: [no, yes]
        given: [category]
        table: {cup: [0.1, 0.9], book: [0.3, 0.7], table: [1, 0]}
  visitor:
    forget_after: 10
    attributes:
      mood: {states: [calm, hurried], prior: [0.7, 0.3]}
relations:
  in:
    roles: {item: object, place: room}
    influences:
      item.category:
        given: [place.kind]
        table: {kitchen: [0.7, 0.05, 0.25], office: [0.15, 0.55, 0.3]}
  on:
    roles: {top: object, base: object}
    attributes:
      holds:
        states: [false, true]
        given: [top.category, base.category]
        table:
          cup: [[0.9, 0.1], [0.6, 0.4], [0.2, 0.8]]
          book: [[0.95, 0.05], [0.45, 0.55], [0.3, 0.7]]
          table: [[1, 0], [0.98, 0.02], [0.85, 0.15]]
  near:
    roles: {one: object, other: object}
    attributes:
      holds:
        states: [false, true]
        given: [one.category, other.category]
        table:
          cup: [[0.3, 0.7], [0.7, 0.3], [0.5, 0.5]]
          book: [[0.7, 0.3], [0.2, 0.8], [0.55, 0.45]]
          table: [[0.5, 0.5], [0.55, 0.45], [0.75, 0.25]]
        observed: true
  blocks:
    roles: {item: object, place: room}
    influences:
      place.hazard:
        given: [item.category]
        table: {cup: [0.9, 0.1, 0], book: [1, 0, 0], table: [0.5, 0.2, 0.3]}
  visits:
    roles: {who: visitor, place: room}
    influences:
      who.mood:
        given: [place.kind]
        table: {kitchen: [0.85, 0.15], office: [0.35, 0.65]}
sensors:
  camera:
    readings: [cup, book, table, blur]
    table: {cup: [0.7, 0.1, 0.05, 0.15], book: [0.15, 0.65, 0.1, 0.1], table: [0, 0.1, 0.85, 0.05]}
  scale: {numeric: {cup: {mean: 0.3, sd: 0.2}, "*": {mean: 1, sd: 2}}}
