"""From paths to views, times and side files. It opens no picture."""
