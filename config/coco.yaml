# The 80 classes of COCO (Lin et al., 2014), for a stock detector. docs/detectors.md shows its use.
# EVERY NUMBER HERE IS A GUESS, made by a language model and fitted to no data, but for the weights.
# `layerpoly fit` estimates them from your robot's logs.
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
        # With no prior, no class is favoured for an object whose room is not known.

relations:
  in:
    roles: {item: object, place: room}
    influences:
      item.category:
        given: [place.kind]
        # These are guesses, and a room's things go together, so each counts for little.
        weight: 0.3
        distinct_weight: 0.3
        # The chance that such a room holds one or more. The grades are nearly always (0.9), usually
        # (0.6), often (0.3), at times (0.1), seldom (0.03) and out of place (0.003).
        presence:
          kitchen: {
            <<: &indoors {
              # What people carry from room to room, or may stand in any.
              person: 0.3, chair: 0.3, bottle: 0.3, cup: 0.3, book: 0.3, potted plant: 0.3,
              cell phone: 0.1, laptop: 0.1, backpack: 0.1, handbag: 0.1, clock: 0.1, vase: 0.1,
              bowl: 0.1, scissors: 0.1, tv: 0.1, remote: 0.1, dining table: 0.1, cat: 0.03,
              dog: 0.03, bench: 0.03, couch: 0.03, umbrella: 0.03, suitcase: 0.03, tie: 0.03,
              teddy bear: 0.03, sports ball: 0.03, mouse: 0.03, keyboard: 0.03, wine glass: 0.03,
              fork: 0.03, knife: 0.03, spoon: 0.03, banana: 0.03, apple: 0.03, orange: 0.03,
              sandwich: 0.03, pizza: 0.03, donut: 0.03, cake: 0.03, "*": 0.003,
            },
            sink: 0.9, refrigerator: 0.9, oven: 0.9, cup: 0.9, bottle: 0.9, microwave: 0.6,
            bowl: 0.6, knife: 0.6, spoon: 0.6, fork: 0.6, chair: 0.6, dining table: 0.6,
            toaster: 0.3, wine glass: 0.3, banana: 0.3, apple: 0.3, orange: 0.3, clock: 0.3,
            broccoli: 0.1, carrot: 0.1, sandwich: 0.1, cake: 0.1, hot dog: 0.03,
          }
          dining_room: {
            <<: *indoors, dining table: 0.9, chair: 0.9, cup: 0.6, bowl: 0.6, bottle: 0.6,
            vase: 0.3, wine glass: 0.3, fork: 0.3, knife: 0.3, spoon: 0.3, clock: 0.3, bench: 0.1,
            banana: 0.1, apple: 0.1, orange: 0.1, sandwich: 0.1, pizza: 0.1, cake: 0.1,
            broccoli: 0.03, carrot: 0.03, hot dog: 0.03, refrigerator: 0.03, microwave: 0.03,
          }
          living_room: {
            <<: *indoors, couch: 0.9, tv: 0.9, remote: 0.6, chair: 0.6, book: 0.6,
            potted plant: 0.6, vase: 0.3, clock: 0.3, dining table: 0.3, laptop: 0.3,
            cell phone: 0.3, cat: 0.1, dog: 0.1, teddy bear: 0.1, wine glass: 0.1, bicycle: 0.03,
          }
          bedroom: {
            <<: *indoors, bed: 0.9, book: 0.6, clock: 0.3, tv: 0.3, laptop: 0.3, cell phone: 0.3,
            backpack: 0.3, handbag: 0.3, teddy bear: 0.3, suitcase: 0.1, tie: 0.1, couch: 0.1,
            hair drier: 0.1, mouse: 0.1, keyboard: 0.1, cat: 0.1,
          }
          bathroom: {
            toilet: 0.9, sink: 0.9, bottle: 0.9, toothbrush: 0.6, cup: 0.3, hair drier: 0.3,
            person: 0.1, potted plant: 0.1, vase: 0.1, scissors: 0.1, book: 0.03, chair: 0.03,
            cell phone: 0.03, clock: 0.03, bowl: 0.03, handbag: 0.03, cat: 0.03, "*": 0.003,
          }
          office: {
            <<: *indoors, chair: 0.9, tv: 0.6, laptop: 0.6, keyboard: 0.6, mouse: 0.6, book: 0.6,
            cup: 0.6, cell phone: 0.3, backpack: 0.3, dining table: 0.3, scissors: 0.3, couch: 0.1,
            refrigerator: 0.03, microwave: 0.03,
          }
          outdoors: {
            person: 0.6, car: 0.6, bicycle: 0.3, truck: 0.3, bench: 0.3, bird: 0.3,
            potted plant: 0.3, traffic light: 0.3, motorcycle: 0.1, bus: 0.1, stop sign: 0.1,
            fire hydrant: 0.1, parking meter: 0.1, dog: 0.1, backpack: 0.1, handbag: 0.1,
            umbrella: 0.1, chair: 0.1, bottle: 0.1, cat: 0.03, airplane: 0.03, train: 0.03,
            boat: 0.03, horse: 0.03, sheep: 0.03, cow: 0.03, suitcase: 0.03, frisbee: 0.03,
            sports ball: 0.03, kite: 0.03, skateboard: 0.03, dining table: 0.03, cup: 0.03,
            cell phone: 0.03, "*": 0.003,
          }
  # What rests on what follows from boxes, which are too rough to be evidence of a class.
  on:
    roles: {top: object, base: object}
