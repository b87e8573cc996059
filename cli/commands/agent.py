"""`pace6 agent`: the service that runs on each router."""

import logging
import os
import signal

from ..options import CheckOnly, Configuration, become_a_service


def agent(file: Configuration, check: CheckOnly = False) -> None:
    """Measure this router's links and install its routes, until SIGTERM. Routes then stay."""
    from ...srv6.config_file import read_agent_file

    config = read_agent_file(file)
    if check:
        return
    become_a_service()
    from ...srv6.agent import Agent

    running = Agent(config)
    logging.info("running as %s, with the locator %s", config.name, config.locator.prefix)
    # Each route changes in one step, so there is nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    running.run()
