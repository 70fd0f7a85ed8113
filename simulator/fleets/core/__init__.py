"""What every kind of load shares: its table, the `LoadModel` protocol, draws and records."""
