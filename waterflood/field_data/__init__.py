"""The files of a closed loop on a real field: measurements, applied controls and the stored state."""
