# The 80 classes of COCO (Lin et al., 2014), for a stock detector. docs/detectors.md shows its use.
# EVERY NUMBER HERE IS A GUESS, made by a language model and fitted to no data. `layerpoly fit`
# estimates them from your robot's logs.
layerpoly: 1

types:
  room:
    attributes:
      kind:
        states: [kitchen, dining_room, living_room, bedroom, bathroom, office, outdoors]
        prior: [0.15, 0.1, 0.2, 0.2, 0.1, 0.15, 0.1]
  object:
    forget_after: 300
    attributes:
      category:
        # In the order of a YOLO network's outputs.
        states: [
          person, bicycle, car, motorcycle, airplane, bus, train, truck, boat, traffic light,
          fire hydrant, stop sign, parking meter, bench, bird, cat, dog, horse, sheep, cow,
          elephant, bear, zebra, giraffe, backpack, umbrella, handbag, tie, suitcase, frisbee, skis,
          snowboard, sports ball, kite, baseball bat, baseball glove, skateboard, surfboard,
          tennis racket, bottle, wine glass, cup, fork, knife, spoon, bowl, banana, apple, sandwich,
          orange, broccoli, carrot, hot dog, pizza, donut, cake, chair, couch, potted plant, bed,
          dining table, toilet, tv, laptop, mouse, remote, keyboard, cell phone, microwave, oven,
          toaster, sink, refrigerator, book, clock, vase, scissors, teddy bear, hair drier,
          toothbrush,
        ]
        # For an object whose room is not known: no class is favoured.
        prior: [
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125, 0.0125,
          0.0125, 0.0125, 0.0125,
        ]

relations:
  in:
    roles: {item: object, place: room}
    influences:
      item.category:
        given: [place.kind]
        # Each kind of room has three grades of class: usual, occasional and rare.
        table:
          kitchen: {
            person: 0.06, bottle: 0.06, cup: 0.06, knife: 0.06, spoon: 0.06, bowl: 0.06,
            microwave: 0.06, oven: 0.06, sink: 0.06, refrigerator: 0.06, cat: 0.0159, dog: 0.0159,
            wine glass: 0.0159, fork: 0.0159, banana: 0.0159, apple: 0.0159, sandwich: 0.0159,
            orange: 0.0159, broccoli: 0.0159, carrot: 0.0159, hot dog: 0.0159, pizza: 0.0159,
            donut: 0.0159, cake: 0.0159, chair: 0.0159, potted plant: 0.0159, dining table: 0.0159,
            cell phone: 0.0159, toaster: 0.0159, clock: 0.0159, vase: 0.0159, scissors: 0.0159,
            bicycle: 0.001, car: 0.001, motorcycle: 0.001, airplane: 0.001, bus: 0.001,
            train: 0.001, truck: 0.001, boat: 0.001, traffic light: 0.001, fire hydrant: 0.001,
            stop sign: 0.001, parking meter: 0.001, bench: 0.001, bird: 0.001, horse: 0.001,
            sheep: 0.001, cow: 0.001, elephant: 0.001, bear: 0.001, zebra: 0.001, giraffe: 0.001,
            backpack: 0.001, umbrella: 0.001, handbag: 0.001, tie: 0.001, suitcase: 0.001,
            frisbee: 0.001, skis: 0.001, snowboard: 0.001, sports ball: 0.001, kite: 0.001,
            baseball bat: 0.001, baseball glove: 0.001, skateboard: 0.001, surfboard: 0.001,
            tennis racket: 0.001, couch: 0.001, bed: 0.001, toilet: 0.001, tv: 0.001, laptop: 0.001,
            mouse: 0.001, remote: 0.001, keyboard: 0.001, book: 0.001, teddy bear: 0.001,
            hair drier: 0.001, toothbrush: 0.001,
          }
          dining_room: {
            person: 0.06, bottle: 0.06, wine glass: 0.06, cup: 0.06, fork: 0.06, knife: 0.06,
            spoon: 0.06, bowl: 0.06, chair: 0.06, dining table: 0.06, bench: 0.0219,
            handbag: 0.0219, banana: 0.0219, apple: 0.0219, sandwich: 0.0219, orange: 0.0219,
            broccoli: 0.0219, carrot: 0.0219, hot dog: 0.0219, pizza: 0.0219, donut: 0.0219,
            cake: 0.0219, potted plant: 0.0219, cell phone: 0.0219, clock: 0.0219, vase: 0.0219,
            bicycle: 0.0009, car: 0.0009, motorcycle: 0.0009, airplane: 0.0009, bus: 0.0009,
            train: 0.0009, truck: 0.0009, boat: 0.0009, traffic light: 0.0009, fire hydrant: 0.0009,
            stop sign: 0.0009, parking meter: 0.0009, bird: 0.0009, cat: 0.0009, dog: 0.0009,
            horse: 0.0009, sheep: 0.0009, cow: 0.0009, elephant: 0.0009, bear: 0.0009,
            zebra: 0.0009, giraffe: 0.0009, backpack: 0.0009, umbrella: 0.0009, tie: 0.0009,
            suitcase: 0.0009, frisbee: 0.0009, skis: 0.0009, snowboard: 0.0009, sports ball: 0.0009,
            kite: 0.0009, baseball bat: 0.0009, baseball glove: 0.0009, skateboard: 0.0009,
            surfboard: 0.0009, tennis racket: 0.0009, couch: 0.0009, bed: 0.0009, toilet: 0.0009,
            tv: 0.0009, laptop: 0.0009, mouse: 0.0009, remote: 0.0009, keyboard: 0.0009,
            microwave: 0.0009, oven: 0.0009, toaster: 0.0009, sink: 0.0009, refrigerator: 0.0009,
            book: 0.0009, scissors: 0.0009, teddy bear: 0.0009, hair drier: 0.0009,
            toothbrush: 0.0009,
          }
          living_room: {
            person: 0.075, chair: 0.075, couch: 0.075, potted plant: 0.075, tv: 0.075,
            remote: 0.075, book: 0.075, vase: 0.075, cat: 0.0269, dog: 0.0269, backpack: 0.0269,
            handbag: 0.0269, bottle: 0.0269, wine glass: 0.0269, cup: 0.0269, bowl: 0.0269,
            dining table: 0.0269, laptop: 0.0269, cell phone: 0.0269, clock: 0.0269,
            teddy bear: 0.0269, bicycle: 0.0009, car: 0.0009, motorcycle: 0.0009, airplane: 0.0009,
            bus: 0.0009, train: 0.0009, truck: 0.0009, boat: 0.0009, traffic light: 0.0009,
            fire hydrant: 0.0009, stop sign: 0.0009, parking meter: 0.0009, bench: 0.0009,
            bird: 0.0009, horse: 0.0009, sheep: 0.0009, cow: 0.0009, elephant: 0.0009, bear: 0.0009,
            zebra: 0.0009, giraffe: 0.0009, umbrella: 0.0009, tie: 0.0009, suitcase: 0.0009,
            frisbee: 0.0009, skis: 0.0009, snowboard: 0.0009, sports ball: 0.0009, kite: 0.0009,
            baseball bat: 0.0009, baseball glove: 0.0009, skateboard: 0.0009, surfboard: 0.0009,
            tennis racket: 0.0009, fork: 0.0009, knife: 0.0009, spoon: 0.0009, banana: 0.0009,
            apple: 0.0009, sandwich: 0.0009, orange: 0.0009, broccoli: 0.0009, carrot: 0.0009,
            hot dog: 0.0009, pizza: 0.0009, donut: 0.0009, cake: 0.0009, bed: 0.0009,
            toilet: 0.0009, mouse: 0.0009, keyboard: 0.0009, microwave: 0.0009, oven: 0.0009,
            toaster: 0.0009, sink: 0.0009, refrigerator: 0.0009, scissors: 0.0009,
            hair drier: 0.0009, toothbrush: 0.0009,
          }
          bedroom: {
            person: 0.15, bed: 0.15, book: 0.15, cat: 0.0278, dog: 0.0278, backpack: 0.0278,
            handbag: 0.0278, tie: 0.0278, suitcase: 0.0278, bottle: 0.0278, cup: 0.0278,
            chair: 0.0278, potted plant: 0.0278, tv: 0.0278, laptop: 0.0278, remote: 0.0278,
            cell phone: 0.0278, clock: 0.0278, vase: 0.0278, teddy bear: 0.0278, hair drier: 0.0278,
            bicycle: 0.0008, car: 0.0008, motorcycle: 0.0008, airplane: 0.0008, bus: 0.0008,
            train: 0.0008, truck: 0.0008, boat: 0.0008, traffic light: 0.0008, fire hydrant: 0.0008,
            stop sign: 0.0008, parking meter: 0.0008, bench: 0.0008, bird: 0.0008, horse: 0.0008,
            sheep: 0.0008, cow: 0.0008, elephant: 0.0008, bear: 0.0008, zebra: 0.0008,
            giraffe: 0.0008, umbrella: 0.0008, frisbee: 0.0008, skis: 0.0008, snowboard: 0.0008,
            sports ball: 0.0008, kite: 0.0008, baseball bat: 0.0008, baseball glove: 0.0008,
            skateboard: 0.0008, surfboard: 0.0008, tennis racket: 0.0008, wine glass: 0.0008,
            fork: 0.0008, knife: 0.0008, spoon: 0.0008, bowl: 0.0008, banana: 0.0008, apple: 0.0008,
            sandwich: 0.0008, orange: 0.0008, broccoli: 0.0008, carrot: 0.0008, hot dog: 0.0008,
            pizza: 0.0008, donut: 0.0008, cake: 0.0008, couch: 0.0008, dining table: 0.0008,
            toilet: 0.0008, mouse: 0.0008, keyboard: 0.0008, microwave: 0.0008, oven: 0.0008,
            toaster: 0.0008, sink: 0.0008, refrigerator: 0.0008, scissors: 0.0008,
            toothbrush: 0.0008,
          }
          bathroom: {
            person: 0.12, bottle: 0.12, toilet: 0.12, sink: 0.12, toothbrush: 0.12, cup: 0.07,
            potted plant: 0.07, vase: 0.07, scissors: 0.07, hair drier: 0.07, bicycle: 0.0007,
            car: 0.0007, motorcycle: 0.0007, airplane: 0.0007, bus: 0.0007, train: 0.0007,
            truck: 0.0007, boat: 0.0007, traffic light: 0.0007, fire hydrant: 0.0007,
            stop sign: 0.0007, parking meter: 0.0007, bench: 0.0007, bird: 0.0007, cat: 0.0007,
            dog: 0.0007, horse: 0.0007, sheep: 0.0007, cow: 0.0007, elephant: 0.0007, bear: 0.0007,
            zebra: 0.0007, giraffe: 0.0007, backpack: 0.0007, umbrella: 0.0007, handbag: 0.0007,
            tie: 0.0007, suitcase: 0.0007, frisbee: 0.0007, skis: 0.0007, snowboard: 0.0007,
            sports ball: 0.0007, kite: 0.0007, baseball bat: 0.0007, baseball glove: 0.0007,
            skateboard: 0.0007, surfboard: 0.0007, tennis racket: 0.0007, wine glass: 0.0007,
            fork: 0.0007, knife: 0.0007, spoon: 0.0007, bowl: 0.0007, banana: 0.0007, apple: 0.0007,
            sandwich: 0.0007, orange: 0.0007, broccoli: 0.0007, carrot: 0.0007, hot dog: 0.0007,
            pizza: 0.0007, donut: 0.0007, cake: 0.0007, chair: 0.0007, couch: 0.0007, bed: 0.0007,
            dining table: 0.0007, tv: 0.0007, laptop: 0.0007, mouse: 0.0007, remote: 0.0007,
            keyboard: 0.0007, cell phone: 0.0007, microwave: 0.0007, oven: 0.0007, toaster: 0.0007,
            refrigerator: 0.0007, book: 0.0007, clock: 0.0007, teddy bear: 0.0007,
          }
          office: {
            person: 0.075, cup: 0.075, chair: 0.075, tv: 0.075, laptop: 0.075, mouse: 0.075,
            keyboard: 0.075, book: 0.075, backpack: 0.035, handbag: 0.035, tie: 0.035,
            bottle: 0.035, couch: 0.035, potted plant: 0.035, dining table: 0.035,
            cell phone: 0.035, clock: 0.035, scissors: 0.035, bicycle: 0.0008, car: 0.0008,
            motorcycle: 0.0008, airplane: 0.0008, bus: 0.0008, train: 0.0008, truck: 0.0008,
            boat: 0.0008, traffic light: 0.0008, fire hydrant: 0.0008, stop sign: 0.0008,
            parking meter: 0.0008, bench: 0.0008, bird: 0.0008, cat: 0.0008, dog: 0.0008,
            horse: 0.0008, sheep: 0.0008, cow: 0.0008, elephant: 0.0008, bear: 0.0008,
            zebra: 0.0008, giraffe: 0.0008, umbrella: 0.0008, suitcase: 0.0008, frisbee: 0.0008,
            skis: 0.0008, snowboard: 0.0008, sports ball: 0.0008, kite: 0.0008,
            baseball bat: 0.0008, baseball glove: 0.0008, skateboard: 0.0008, surfboard: 0.0008,
            tennis racket: 0.0008, wine glass: 0.0008, fork: 0.0008, knife: 0.0008, spoon: 0.0008,
            bowl: 0.0008, banana: 0.0008, apple: 0.0008, sandwich: 0.0008, orange: 0.0008,
            broccoli: 0.0008, carrot: 0.0008, hot dog: 0.0008, pizza: 0.0008, donut: 0.0008,
            cake: 0.0008, bed: 0.0008, toilet: 0.0008, remote: 0.0008, microwave: 0.0008,
            oven: 0.0008, toaster: 0.0008, sink: 0.0008, refrigerator: 0.0008, vase: 0.0008,
            teddy bear: 0.0008, hair drier: 0.0008, toothbrush: 0.0008,
          }
          outdoors: {
            person: 0.1, bicycle: 0.1, car: 0.1, truck: 0.1, traffic light: 0.1, bench: 0.1,
            motorcycle: 0.0146, airplane: 0.0146, bus: 0.0146, train: 0.0146, boat: 0.0146,
            fire hydrant: 0.0146, stop sign: 0.0146, parking meter: 0.0146, bird: 0.0146,
            cat: 0.0146, dog: 0.0146, horse: 0.0146, sheep: 0.0146, cow: 0.0146, backpack: 0.0146,
            umbrella: 0.0146, handbag: 0.0146, suitcase: 0.0146, frisbee: 0.0146,
            sports ball: 0.0146, kite: 0.0146, skateboard: 0.0146, chair: 0.0146,
            potted plant: 0.0146, elephant: 0.001, bear: 0.001, zebra: 0.001, giraffe: 0.001,
            tie: 0.001, skis: 0.001, snowboard: 0.001, baseball bat: 0.001, baseball glove: 0.001,
            surfboard: 0.001, tennis racket: 0.001, bottle: 0.001, wine glass: 0.001, cup: 0.001,
            fork: 0.001, knife: 0.001, spoon: 0.001, bowl: 0.001, banana: 0.001, apple: 0.001,
            sandwich: 0.001, orange: 0.001, broccoli: 0.001, carrot: 0.001, hot dog: 0.001,
            pizza: 0.001, donut: 0.001, cake: 0.001, couch: 0.001, bed: 0.001, dining table: 0.001,
            toilet: 0.001, tv: 0.001, laptop: 0.001, mouse: 0.001, remote: 0.001, keyboard: 0.001,
            cell phone: 0.001, microwave: 0.001, oven: 0.001, toaster: 0.001, sink: 0.001,
            refrigerator: 0.001, book: 0.001, clock: 0.001, vase: 0.001, scissors: 0.001,
            teddy bear: 0.001, hair drier: 0.001, toothbrush: 0.001,
          }
