"""The one exception that this package raises."""


class DesignError(ValueError):
    """A model, design or feedback loop that cannot work. The message gives reason and remedy."""
