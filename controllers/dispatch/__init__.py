"""The mathematics of dispatch: virtual batteries, the plan, and perfect-foresight bounds."""
