"""What of Dask's log reaches the user. A real loss picks one of these cases by chance."""

import asyncio
import logging

import pytest
from distributed.comm import CommClosedError

from dncuc.distributed.runtime.dask.connection import quiet_losses


@pytest.mark.parametrize("name", ["distributed.client", "distributed.batched", "distributed.comm.tcp"])
@pytest.mark.parametrize("loss", [CommClosedError(), asyncio.CancelledError(), TimeoutError()])
def test_only_tracebacks_of_a_lost_connection_are_kept_out_and_only_during_a_run(name, loss, caplog):
    log = logging.getLogger(name)
    with quiet_losses():
        log.error("lost", exc_info=loss)
        log.error("another fault", exc_info=KeyError())
        log.error("plain words")
    log.error("lost later", exc_info=loss)
    assert caplog.messages == ["another fault", "plain words", "lost later"]
