"""From a 2D detector and a camera to a map of objects: both nodes, set up for COCO's classes.

It also takes every argument of layerpoly.launch.py and detections.launch.py.
"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from layerpoly_ros.ros import launching

HERE = Path(__file__).parent
CONFIG = HERE.parent / "config"
COCO = str(CONFIG / "coco.yaml")
ARGUMENTS = [
    ("model", COCO, "The model file."),
    ("store", "", "The SQLite file that keeps the world. The objects are kept beside it."),
    ("place_boxes", "true", "Remember 2D detections as objects."),
    ("detections_2d", "detections_2d", "The topic of detections in an image."),
    ("camera_info", "camera_info", "The sensor_msgs/CameraInfo topic of that image."),
    ("depth_image", "depth_image", "Optional: the topic of depth images aligned with it."),
]


def nodes(context: LaunchContext) -> list[IncludeLaunchDescription]:
    given = context.launch_configurations
    if given["model"] == COCO:  # Its class numbers would not fit another model.
        given.setdefault("class_params", str(CONFIG / "coco_classes.yaml"))
    return [
        IncludeLaunchDescription(PythonLaunchDescriptionSource(str(HERE / f"{name}.launch.py")))
        for name in ("layerpoly", "detections")
    ]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, {}, nodes)
