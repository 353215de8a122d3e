"""Line-based formats, and the number scanner and frame index that they share."""
