"""The camera files of structure from motion, stereo matching and radiance fields."""
