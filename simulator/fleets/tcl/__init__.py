"""Thermostatically controlled loads (TCLs): cooling, heating, fridges and water heaters."""
