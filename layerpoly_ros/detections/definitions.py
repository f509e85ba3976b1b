"""The fields of messages, for bags that do not describe them, as Humble's SQLite ones."""

# A test holds ours equal to msg/.
DEFINITIONS = {
    "Frame": "std_msgs/Header header;string sensor;float64[] pose;View view;Sighting[] sightings",
    "View": "float64 horizontal;float64 vertical;float64 near;float64 far",
    "Sighting": "float64[] position;Score[] scores;float64[] covariance;float64[] size;string id",
    "Score": "string class_id;float64 score",
    "CameraFrame": "std_msgs/Header header;string sensor;float64[] pose;View view;Pinhole camera;"
    "CameraSighting[] sightings;float32[] depth_image;uint32 depth_image_width",
    "Pinhole": "float64 fx;float64 fy;float64 cx;float64 cy;uint32 width;uint32 height",
    "CameraSighting": "float64[] position;float64[] box;float64 depth;Score[] scores;"
    "float64[] covariance;float64[] size;float64[] orientation;string id",
    "DetectorFrame": "std_msgs/Header header;string sensor;string detector;string[] classes;"
    "string map;float64[] pose;float64[] odom;View view;Pinhole camera;"
    "DetectorSighting[] sightings;float32[] depth_image;uint32 depth_image_width",
    "DetectorSighting": "float64[] position;float64[] box;float64 depth;Score[] scores;"
    "float64[] covariance;float64[] size;float64[] orientation;string id;Reading[] readings",
    "Reading": "string attribute;string id;string sensor;string state;float64[] likelihood;"
    "string[] states;float64 value",
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header;Detection2D[] detections",
    "vision_msgs/msg/Detection2D": "std_msgs/Header header;ObjectHypothesisWithPose[] results;"
    "BoundingBox2D bbox;string id",
    "vision_msgs/msg/BoundingBox2D": "vision_msgs/Pose2D center;float64 size_x;float64 size_y",
    "vision_msgs/msg/Pose2D": "vision_msgs/Point2D position;float64 theta",
    "vision_msgs/msg/Point2D": "float64 x;float64 y",
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header;Detection3D[] detections",
    "vision_msgs/msg/Detection3D": "std_msgs/Header header;ObjectHypothesisWithPose[] results;"
    "BoundingBox3D bbox;string id",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis;"
    "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/ObjectHypothesis": "string class_id;float64 score",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center;geometry_msgs/Vector3 size",
    "ultralytics_ros/msg/YoloResult": "std_msgs/Header header;"
    "vision_msgs/Detection2DArray detections;sensor_msgs/Image[] masks",
    "yolo_msgs/msg/DetectionArray": "std_msgs/Header header;Detection[] detections",
    "yolo_msgs/msg/Detection": "int32 class_id;string class_name;float64 score;string id;"
    "BoundingBox2D bbox;BoundingBox3D bbox3d;Mask mask;KeyPoint2DArray keypoints;"
    "KeyPoint3DArray keypoints3d",
    "yolo_msgs/msg/BoundingBox2D": "Pose2D center;Vector2 size",
    "yolo_msgs/msg/Pose2D": "Point2D position;float64 theta",
    "yolo_msgs/msg/Point2D": "float64 x;float64 y",
    "yolo_msgs/msg/Vector2": "float64 x;float64 y",
    "yolo_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center;geometry_msgs/Vector3 size;"
    "string frame_id",
    "yolo_msgs/msg/Mask": "int32 height;int32 width;Point2D[] data",
    "yolo_msgs/msg/KeyPoint2DArray": "KeyPoint2D[] data",
    "yolo_msgs/msg/KeyPoint2D": "int32 id;Point2D point;float64 score",
    "yolo_msgs/msg/KeyPoint3DArray": "KeyPoint3D[] data;string frame_id",
    "yolo_msgs/msg/KeyPoint3D": "int32 id;geometry_msgs/Point point;float64 score",
}
