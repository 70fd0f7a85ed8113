"""``python -m simulator`` is the command `demand-dispatch`."""

from simulator.cli import main

if __name__ == "__main__":
    main()
