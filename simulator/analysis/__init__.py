"""From a finished model to the tables and figures of its result."""
