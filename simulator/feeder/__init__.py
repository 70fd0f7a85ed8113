"""A distribution feeder under the fleets, solved by power-grid-model.

`network` reads or builds the feeder, `homes` gives its other load and places the fleets' loads,
`flow` solves it, and `agent` follows it through a run. Import them only for a scenario that has a
feeder, since they need an optional extra.
"""

from importlib.util import find_spec

from simulator.common.errors import InputError

if not (find_spec("power_grid_model") and find_spec("power_grid_model_io")):
    raise InputError(
        "[feeder] needs power-grid-model, which is an optional extra. Install it with "
        'pip install "demand-dispatch[feeder]", or remove [feeder].'
    )
