"""An agent's entry point where Docker restarts it: `launch`, but exiting 0 unless it crashes.

Docker restarts on any other code, and would bring an agent back to look for a run that has ended.
"""

from contextlib import suppress

from ..cli import main

if __name__ == "__main__":
    with suppress(SystemExit):
        main()
