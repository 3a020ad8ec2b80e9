"""An engineer's own files: prices, limits, schedules, measurements, and a closed loop's stored state."""
