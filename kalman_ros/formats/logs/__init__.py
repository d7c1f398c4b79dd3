"""Logs that are not bags: CSV, GPX and NMEA."""
