# Parameters of layerpoly_detections, at their defaults. docs/detectors.md explains them.
# `model` has no default: give it here, or as a launch argument.
/**/layerpoly_detections:
  ros__parameters:
    target: layerpoly        # the node to send to
    detections_format: vision_msgs  # or depthai, ultralytics_ros, yolo_ros
    reliable: false          # true loses no frame on the way, but hears no best-effort publisher
    max_lag: 1.0             # seconds after which a live frame is skipped, unless reliable
    type: object             # the model's type for detected things
    id_prefix: ""            # put before each id, to keep detectors apart

    # Detectors
    detector_name: ""        # tells the detector apart from others on its sensor
    detector_classes: [""]   # the labels that it looks for; no other thing is missed
    detector_classes_latched: false  # true if that topic's publisher is transient local
    extra_detectors: [""]    # such as [dino], on dino/detections_2d, with dino.detector_classes

    # Objects
    current_map: ""          # the floor or map that the robot is in, until that topic names one
    current_map_latched: false  # true if that topic's publisher is transient local
    map_frame: ""            # remember 3D detections as objects in this frame, not as tracks
    odom_frame: odom         # its pose in the map tells of corrections; empty does without
    place_boxes: false       # remember 2D detections as objects too; map_frame is then map
    network_size: ""         # such as 640x640, if boxes are in the pixels of the network's input
    transform_timeout: 0.5   # seconds for which detections wait for their transform and depth
    view_near: 0.4           # metres between which a camera detects things
    view_far: 4.0
    places: ""               # a file of polygons, like home_places.yaml
    grid: ""                 # a Nav2 map's YAML file; its rooms are the places, if none is drawn
    grid_map: ""             # the floor or map that this grid is of; empty is all of them
    robot_radius: 0.3        # metres that a goal keeps clear
    goal_distance: 0.8       # metres from a goal to its thing
    store: ""                # the layerpoly node's store; the objects are kept in a file beside it
    memory_store: ""         # another SQLite file to keep the objects in
    max_sightings: 1000      # in one frame
    max_objects: 100000
    objects_rate: 5.0        # the most publications a second of objects and markers
    least_score: 0.0         # a sighting with no better score is left out
    moving_classes: [person, people, human, pedestrian, cyclist, cat, dog, bird]
    stay_half_life: 604800.0 # seconds in which the chance halves that an unseen thing stays
    position_error: 0.03     # metres, for a position with no covariance
    position_error_by_range: 0.015  # and so much more for each metre of range

    # Tracks
    max_backlog: 30          # frames that wait for the node; then the oldest is skipped
    match_untracked: true    # follow detections with no id by overlap, or skip them

    # Classes and scores
    attribute: category      # what a class is evidence of
    sensor: ""               # the model's sensor for this detector; empty uses scores as given
    floor: 0.0               # the least likelihood of any class; 0 suits it to their number
    accumulate: false        # multiply a track's frames, and do not average them
    # A class_map here replaces that of coco_classes.yaml, so start from a copy of its entries.
    # class_map: [""]        # such as ["41=cup", "wine glass=cup", "person="]
    unknown_class: ""        # stands for all classes that the model lacks; if empty, tracks of those are skipped

    # Relations
    place_relation: in       # (thing, place), once the place topic names a place
    place_latched: false     # true if that topic's publisher is transient local
    # Unless these two are given, objects get their relations, and tracks do not.
    # announce_on: true      # a relation when one box rests on another
    # announce_near: true    # a relation when two boxes are close
    on_relation: "on"        # their names in the model; ROS reads a bare on as true
    near_relation: near
    on_gap: 0.1              # metres in 3D, box sizes in 2D
    near_gap: 0.5
    confirm_frames: 3        # frames in a row that must agree before one changes
