"""The camera files of robotics and SLAM."""
