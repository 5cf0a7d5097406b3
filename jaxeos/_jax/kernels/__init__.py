"""Kernels: functions that treat each state by itself, compiled as a whole and differentiated as a whole."""
