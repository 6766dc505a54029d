"""A server holds each task to the limits that its class declares."""

import numpy as np
import pytest

from dncuc.decomposition.consensus.outages import OutageView
from dncuc.distributed.agent.tasks import SeeOutages
from dncuc.distributed.runtime.service.codec import Decoder, RefusedError
from dncuc.distributed.runtime.service.conversation import Conversation, request


@pytest.mark.parametrize(("branches", "most"), [(10, 50_000), (100_000, 2000)])
def test_outages_are_limited_in_number_and_by_the_areas_branches(branches, most, monkeypatch):
    monkeypatch.setattr(SeeOutages, "needs", None)

    def read(count):
        none = np.full(count, -1)
        view = OutageView(
            contingency=np.arange(count),
            own=none,
            tie=none,
            tie_response=np.zeros((1, count)),
            pairs=np.zeros((2, 0)),
            inverse=np.zeros(0),
        )
        conversation, decoder = Conversation("a"), Decoder(request([SeeOutages(view)]))
        conversation.known.sizes |= {"branches": branches, "contingencies": count, "ties": 1}
        return conversation.read_task(decoder, decoder.values[0])

    assert len(read(most).view.own) == most
    with pytest.raises(RefusedError, match="SeeOutages has too many outages"):
        read(most + 1)
