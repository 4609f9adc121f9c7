"""The calibration of single cameras and of depth sensors."""
