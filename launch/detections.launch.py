"""Start the node that turns a detector's messages into updates, beside layerpoly.launch.py.

Each NAME in the argument `extra_detectors` also has the topic arguments `NAME/detections_2d`,
`NAME/detections_3d` and `NAME/detector_classes`, and parameters such as `NAME.detector_classes`.
"""

from launch import LaunchContext, LaunchDescription
from launch_ros.actions import Node

from layerpoly_ros.ros import launching

OVERRIDES = {
    "model": (str, "The model file that the layerpoly node has."),
    "detections_format": (str, "One of vision_msgs, depthai, ultralytics_ros or yolo_ros."),
    "detector_name": (str, "Tells the detector apart from others on its sensor."),
    "detector_classes": (list, "The labels that it looks for, with commas between."),
    "extra_detectors": (list, "The names of more detectors, with commas between."),
    "current_map": (str, "The floor or map that the robot is in, until its topic names one."),
    "map_frame": (str, "Remember 3D detections as objects in this frame."),
    "place_boxes": (bool, "Remember 2D detections as objects too."),
    "network_size": (str, "Such as 640x640, if boxes are in the pixels of the network's input."),
    "network_fit": (str, "One of letterbox, pad_bottom_right, stretch or crop."),
    "sure_score": (float, "The score of a sure detection, such as 100 for per cent."),
    "places": (str, "The YAML file of places in the map."),
    "grid": (str, "A Nav2 map's YAML file, for its rooms and walls."),
    "robot_radius": (float, "Metres that a goal keeps clear."),
    "store": (str, "The layerpoly node's store. The objects are kept in a file beside it."),
    "memory_store": (str, "Another SQLite file to keep the objects in."),
    "use_sim_time": (bool, "Follow /clock."),
}
TOPICS = {
    "detections_2d": "The topic of detections in an image.",
    "detections_3d": "The topic of detections in space.",
    "frames": "The layerpoly_ros/Frame topic.",
    "camera_frames": "The layerpoly_ros/CameraFrame topic.",
    "detector_frames": "The layerpoly_ros/DetectorFrame topic.",
    "camera_info": "The sensor_msgs/CameraInfo topic, for map_frame.",
    "depth_image": "The topic of depth images that are aligned with the boxes, for place_boxes.",
    "/tf": "The topic of moving transforms. Give `tf` for the one in the namespace.",
    "/tf_static": "The topic of fixed transforms.",
    "grid": "The nav_msgs/OccupancyGrid topic, such as /map, for its rooms and walls.",
    "place": "The std_msgs/String topic that names the current place.",
    "current_map": "The std_msgs/String topic that names the current floor or map.",
    "detector_classes": "The std_msgs/String topic of the labels that the detector looks for.",
}
# The argument for each topic. Where a parameter has the same name, it ends in `_topic`.
NAMES = {topic: topic.lstrip("/") + "_topic" * (topic in OVERRIDES) for topic in TOPICS}
OWN_TOPICS = ("detections_2d", "detections_3d", "detector_classes")
OWN_PARAMETERS = {
    "detector_classes": list,
    "detections_format": str,
    "network_size": str,
    "network_fit": str,
    "view_near": float,
    "view_far": float,
    "sure_score": float,
}
ARGUMENTS = [
    # A parent's arguments reach every file that it includes, so this cannot be `params_file`.
    ("detections_params", "", "A file of parameters, like config/detections.yaml."),
    ("class_params", "", "A file of parameters under that one, like config/coco_classes.yaml."),
    ("namespace", "", "The namespace of both nodes."),
    *((NAMES[topic], topic, text) for topic, text in TOPICS.items()),
]


def nodes(context: LaunchContext) -> list[Node]:
    given, overrides = context.launch_configurations, dict(OVERRIDES)
    topics = {topic: given[name] for topic, name in NAMES.items()}
    for name in launching.items(given["extra_detectors"]):
        topics.update({f"{name}/{each}": given.get(f"{name}/{each}", "") for each in OWN_TOPICS})
        overrides.update({f"{name}.{key}": (kind, "") for key, kind in OWN_PARAMETERS.items()})
    node = Node(
        package="layerpoly_ros",
        executable="layerpoly_detections",
        name="layerpoly_detections",
        namespace=launching.namespace(context),
        parameters=launching.parameters(context, overrides, "class_params", "detections_params"),
        remappings=[(topic, name) for topic, name in topics.items() if name not in ("", topic)],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, OVERRIDES, nodes)
