"""The encoder's policy: settings, presets, the plan, the look-ahead, QP and rate control."""
